"""Describes the public names, arguments and command-line options in plain types.

To record a release, run this with that release installed: python tests/surface.py > tests/released/COMMIT.json
"""

import argparse
import dataclasses
import importlib
import inspect
import json
from unittest import mock

import fastslides
import fastslides.cli

MODULES = ("fastslides", "fastslides.theory", "fastslides.simulate", "fastslides.plot", "fastslides.compat.pycbc")
#: Users get these from other calls, so their constructors are private.
RESULTS = {
    *("Background", "Batch", "Coincidences", "Drift", "Estimate", "Hierarchy", "Louder", "PerSlide"),
    *("Scan", "Significance", "Statmap", "TriggerBatch", "TriggerSource"),
}
PROTOCOL = {"__and__", "__or__", "__sub__", "__len__", "__iter__", "__getitem__", "__contains__"}


def parameters(function):
    return [
        [name, parameter.kind.name, None if parameter.default is parameter.empty else repr(parameter.default)]
        for name, parameter in inspect.signature(function).parameters.items()
    ]


def members(kind):
    """The parameters of each method, and None for each attribute."""
    names = {
        *dir(kind),
        *(field.name for field in (dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ())),
    }
    inherited = {name for base in kind.__mro__ if base.__module__ == "builtins" for name in dir(base)}
    found = {}
    for name in sorted(names - inherited):
        if not name.startswith("_") or name in PROTOCOL:
            member = getattr(kind, name, None)
            found[name] = parameters(member) if inspect.isfunction(member) or inspect.ismethod(member) else None
    return found


def names():
    """By dotted name, through the package and through the top-level module that defines it."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, dotted = getattr(module, name), f"{module.__name__}.{name}"
            is_class = inspect.isclass(value)
            constructed = is_class and name not in RESULTS and not issubclass(value, BaseException)
            found[dotted] = parameters(value) if constructed or inspect.isfunction(value) else None
            if is_class:
                found |= {f"{dotted}.{member}": signature for member, signature in members(value).items()}
            home = getattr(value, "__module__", "")
            if home.count(".") == 1 and "._" not in home:
                found.setdefault(f"{home}.{name}", None)
    return found


def options():
    """By command and option: how many values it takes, its default, whether it is required, and its action."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit) as parse:
        try:
            fastslides.cli.main([])
        except SystemExit:
            parser = parse.call_args.args[0]
    commands = next(action for action in parser._actions if isinstance(action, argparse._SubParsersAction))
    return {
        f"{command} {option}".strip(): [action.nargs, repr(action.default), action.required, type(action).__name__]
        for command, subparser in {"": parser, **commands.choices}.items()
        for action in subparser._actions
        if action is not commands
        for option in action.option_strings or [action.dest]
    }


if __name__ == "__main__":
    parts = {"names": names(), "options": options()}
    lines = {
        part: ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        for part, entries in parts.items()
    }
    print("{" + ",\n".join(f'"{part}": {{\n{text}\n}}' for part, text in lines.items()) + "}")
