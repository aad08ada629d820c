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
    required = {name for name, _, default in old if default is None}
    new = [[name, kind, None if name in required else default] for name, kind, default in new]  # it may gain a default
    by_position = [parameter for parameter in old if parameter[1] != "KEYWORD_ONLY"]
    added = [parameter for parameter in new if parameter not in old]
    return (
        new[: len(by_position)] == by_position
        and all(parameter in new for parameter in old)
        and all(default is not None for _, _, default in added)
    )


def still_takes(old, new):
    """Whether an option means what it did. One that was only there to be refused may have come to work."""
    if new is None or old[-1] == "_Refuse":
        return new is not None
    (old_count, *old_rest), (new_count, *new_rest) = old, new
    return old_rest == new_rest and (old_count == new_count or (old_count, new_count) == ("+", "*"))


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
    assert {option: now.get(option) for option in old if not still_takes(old[option], now.get(option))} == {}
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
        [["a", "POSITIONAL_OR_KEYWORD", None]],
        [["a", "POSITIONAL_OR_KEYWORD", "1"], ["b", "KEYWORD_ONLY", None]],
        [["b", "POSITIONAL_OR_KEYWORD", "1"], ["a", "POSITIONAL_OR_KEYWORD", "1"]],
    ],
)
def test_a_break_is_noticed(new):
    assert not still_accepts([["a", "POSITIONAL_OR_KEYWORD", "1"]], new)


@pytest.mark.parametrize(
    "new",
    [None, [None, "1", False, "_StoreAction"], ["+", "2", False, "_StoreAction"], ["+", "1", True, "_StoreAction"]],
)
def test_a_broken_option_is_noticed(new):
    assert not still_takes(["+", "1", False, "_StoreAction"], new)
