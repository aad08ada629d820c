"""Rewords the library's messages for the command line, so that they name options and not Python arguments.

A message names an argument as its first word, or in backticks. The option has the same name, but for `_RENAMED`.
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

_PHRASES = {
    r"Decimal\('(.*?)'\)": r"\1",
    r"columns=\{.*?\} or (--columns)": r"\1",
    r", or (None for all cores|a list with one for each trigger)": "",
    r"give \(start, end\)$": "give the start first",
    r"give a (longer|shorter) (step|block|padding)\b": r"give a \1 `\2`",
    r"None for all": "'all'",
    r"^offsets\[(\d+)\](\[.*?\])?": lambda found: f"slide {int(found[1]) + 1} of the offsets",
    r"^span\[0\]": "span",
    r"`?exclude=.zero_lag.`?": "--exclusive",
    r"`?circular=False`?": "--linear",
    r"`detector`": "the NAME in NAME=FILE",
    r"`flag`": "the FLAG in FILE#FLAG",
    r"give segments\b": "give --segments",
    r"use open_triggers": "give --in-pieces",
    r"use Network\.background with a threshold": "run 'fastslides background' with --threshold",
    r"use background, which needs none,": "leave out --per-slide,",
    r"\bexpected_zero_lag\b": "the expected count",
    r"(,| or|, or) use Triggers\.from_ticks for times in another unit": "",
    r"(with|by) Triggers\.from_ticks": "with --time-unit",
    r"LightTravel": "--light-travel",
    r"give rates as in \{.*?\}": "give --rates H1=0.1,L1=0.2",
}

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
        if name not in options and (name := _RENAMED.get(name, "")) not in options:
            return found[0]
        value = (found["value"] or found["literal"] or "").strip("'\"")
        return f"--{name.replace('_', '-')}" + ("" if value in ("", "True") else f" {value}")

    for phrase, replacement in _PHRASES.items():
        message = re.sub(phrase, replacement, message)  # type: ignore[call-overload]
    return _ARGUMENT.sub(as_option, " ".join(message.split()))
