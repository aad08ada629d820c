"""Programs written against a release must keep working. tests/released/ holds what each one offered."""

import json
import pkgutil
from pathlib import Path

import pytest
import surface

import fastslides as fs

RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("released/*.json"))}


def still_accepts(old, new):
    """Whether every call that fitted the `old` parameters means the same with the `new` ones."""
    by_position = [parameter for parameter in old if parameter[1] != "KEYWORD_ONLY"]
    added = [parameter for parameter in new if parameter not in old]
    return (
        new[: len(by_position)] == by_position
        and all(parameter in new for parameter in old)
        and all(default is not None for _, _, default in added)
    )


@pytest.mark.parametrize("release", RELEASES)
def test_every_name_argument_and_default_is_still_there(release):
    now = surface.names()
    for name, old in RELEASES[release]["names"].items():
        if name not in now:  # it may have moved, and be imported where it was
            assert pkgutil.resolve_name(name) is getattr(fs, name.rpartition(".")[2])
        elif old is not None:
            assert still_accepts(old, now[name]), name


@pytest.mark.parametrize("release", RELEASES)
def test_every_option_is_still_there(release):
    old, now = RELEASES[release]["options"], surface.options()
    assert {option: now.get(option) for option in old} == old
    required = [name for name, (_, _, is_required, _) in now.items() if is_required]
    commands = {option.split()[0] for option in old}
    assert [name for name in required if name not in old and name.split()[0] in commands] == []


def test_attributes_that_only_instances_have():
    network = fs.Network({"A": [0.5], "B": [9.5]}, 0.1, segments=[(0, 10)])
    each, events = network.per_slide(fs.Slides.regular()), network.coincidences(fs.Slides.regular())
    assert (each.counts.sum(), each.livetimes.sum()) == (1, 90)
    assert (events.slide.tolist(), events.index["A"].tolist()) == ([1], [0])
    assert (events["B"].detector, events["B"].index.tolist()) == ("B", [0])


@pytest.mark.parametrize(
    "new",
    [
        [["b", "POSITIONAL_OR_KEYWORD", "1"]],
        [["a", "POSITIONAL_OR_KEYWORD", "2"]],
        [["a", "KEYWORD_ONLY", "1"]],
        [["a", "POSITIONAL_OR_KEYWORD", "1"], ["b", "KEYWORD_ONLY", None]],
        [["b", "POSITIONAL_OR_KEYWORD", "1"], ["a", "POSITIONAL_OR_KEYWORD", "1"]],
    ],
)
def test_a_break_is_noticed(new):
    assert not still_accepts([["a", "POSITIONAL_OR_KEYWORD", "1"]], new)
