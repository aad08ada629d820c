"""Every public call says what it takes and what it returns."""

import importlib
import inspect
import re
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString

import fastslides as fs

MODULES = ("fastslides", "fastslides.theory", "fastslides.simulate", "fastslides.plot", "fastslides.compat.pycbc")
#: Users make these themselves. The other classes are results, whose constructors are private.
CONSTRUCTED = {
    *("Bounded", "Equal", "LightTravel", "Network", "Overlap", "Planner", "Quadrature", "Ratio", "Segments"),
    *("Stream", "Sum", "Triggers", "Within"),
}
MAIN_CALLS = (
    *("Network", "Network.background", "Network.per_slide", "Network.significance", "Network.zero_lag"),
    *("Planner", "Segments", "Slides.regular", "Triggers", "merge", "read_segments", "read_triggers", "scan"),
    *("Stream", "simulate.triggers", "theory.relative_error"),
)


def public():
    """Functions, classes, methods and properties, by dotted name."""
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, dotted = getattr(module, name), f"{module.__name__}.{name}".removeprefix("fastslides.")
            if inspect.isfunction(value) or inspect.isclass(value):
                yield dotted, value
            for attribute, member in inspect.getmembers(value) if inspect.isclass(value) else ():
                function = getattr(member, "fget", None) or getattr(member, "func", None) or member
                if not attribute.startswith("_") and getattr(function, "__module__", "").startswith("fastslides"):
                    yield f"{dotted}.{attribute}", function


PUBLIC = dict(public())


def faults(name, value):
    text = inspect.getdoc(value)
    if not text or text.startswith(f"{value.__name__}("):  # what dataclasses make up
        yield "has no docstring"
        return
    is_class = inspect.isclass(value)
    if is_class and name not in CONSTRUCTED:
        return
    sections, signature = NumpyDocString(text), inspect.signature(value)
    arguments = set(signature.parameters) - {"self"}
    described = {each.strip("* \\") for entry in sections["Parameters"] if entry.desc for each in entry.name.split(",")}
    several = len(arguments) > 1
    if (several or is_class or described) and described != arguments:
        yield f"Parameters lacks {sorted(arguments - described)}, and has too many {sorted(described - arguments)}"
    if is_class:
        return
    returns = signature.return_annotation
    if several and returns != "None" and not sections["Returns"]:
        yield "has no Returns"
    if returns is signature.empty or "Any" in re.sub(r"\[.*\]", "", returns):
        yield "returns Any"


def test_every_public_call_is_described():
    assert [f"{name}: {fault}" for name, value in PUBLIC.items() for fault in faults(name, value)] == []


@pytest.mark.parametrize("name", MAIN_CALLS)
def test_the_main_calls_have_an_example(name):
    """`make test` runs the examples."""
    assert ">>>" in PUBLIC[name].__doc__


def test_the_reference_lists_every_public_name():
    page = (Path(__file__).parent.parent / "docs" / "site" / "reference.rst").read_text(encoding="utf-8")
    assert {*fs.__all__} - {"__version__", *page.split()} == set()
