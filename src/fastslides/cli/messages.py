"""Puts the library's messages to users of the command line, so that they name options and not Python arguments.

A message marks an argument by making it its first word, or by backticks. The option has the same name, but for
`_RENAMED` and `_WITHOUT_OPTION`. Where more than a name must differ, the message says so itself, by `errors.worded`.
"""

from __future__ import annotations

import re
from collections.abc import Collection

_RENAMED = {
    "cluster": "cluster_window",
    "count": "slides",
    "error": "target_error",
    "executor": "scheduler",
    "far": "removal_far",
    "livetime": "target_livetime",
    "max_removals": "hierarchical",
    "padding": "veto_window",
    "step": "timeslide_interval",
    "unit": "time_unit",
}

_WITHOUT_OPTION = {"detector": "the NAME in NAME=FILE", "flag": "the FLAG in FILE#FLAG"}

_ARGUMENT = re.compile(
    r"""^(?P<first>\w+)(?=[ ])
      | `(?P<quoted>\w+)(?:=(?P<value>[^`]*))?`
      | (?<=[ ])(?P<assigned>\w+)=(?P<literal>'\w+'|"\w+"|True)
      | (?<=[ ])(?P<bare>[a-z]+_[a-z]+)(?=[ ,;:]|$)""",
    re.VERBOSE,
)


def reworded(message: str, options: Collection[str]) -> str:
    """`options` are those of the running command, spelt as in its namespace."""

    def as_option(found: re.Match[str]) -> str:
        name = found["first"] or found["quoted"] or found["assigned"] or found["bare"]
        if found["quoted"] in _WITHOUT_OPTION:
            return _WITHOUT_OPTION[name]
        if name not in options and (name := _RENAMED.get(name, "")) not in options:
            return found[0]
        value = (found["value"] or found["literal"] or "").strip("'\"")
        return f"--{name.replace('_', '-')}" + ("" if value in ("", "True") else f" {value}")

    return _ARGUMENT.sub(as_option, " ".join(message.split()))
