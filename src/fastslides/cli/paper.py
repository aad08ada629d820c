"""Reproduce arXiv:0906.2120 on the real kernel, and fail if formula and simulation disagree.

example:
  fastslides paper --out figures
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from .._output.document import Document, Section
from .._output.paper_figures import write_figure
from .._output.parts import Facts, Rows
from .._theory import paper_checks
from ..errors import InputError, import_extra
from . import values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to put pictures and tables")
    parser.add_argument("--trials", type=values.integer, default=500, metavar="N", help="default: 500, as in the paper")
    parser.add_argument("--seed", type=values.integer, default=0, metavar="N", help="default: 0")


def run(arguments: argparse.Namespace) -> str:
    import_extra("matplotlib.figure", "plot", "fastslides paper")
    if arguments.seed < 0:
        raise InputError(f"--seed is {arguments.seed}: give zero or more")
    arguments.out.mkdir(parents=True, exist_ok=True)
    outcomes = paper_checks.run_checks(arguments.trials, arguments.seed)
    for outcome in outcomes:
        write_figure(outcome, arguments.out)

    checks = {
        "check": np.array([outcome.check.title for outcome in outcomes]),
        "slides": np.array([outcome.slides[-1] for outcome in outcomes]),
        "largest deviation (standard errors)": np.array([round(outcome.deviation, 1) for outcome in outcomes]),
        "agrees": np.array([outcome.agrees for outcome in outcomes]),
    }
    worked = [
        (
            f"rates {' and '.join(f'{rate:.4g}' for rate in run.rates)} Hz",
            f"relative error {run.error_at_100:.3f} at 100 slides, {run.floor:.4f} at infinity;"
            f" saturation at {run.saturation:.0f} slides",
        )
        for run in paper_checks.worked_runs()
    ]
    arguments.failed = not checks["agrees"].all()
    verdict = "FAILED: formula and simulation disagree." if arguments.failed else "Formula and simulation agree."
    sections = [Section("", lambda: [Rows(checks)]), Section("Worked run", lambda: [Facts(worked)])]
    return f"{Document('The paper', sections).as_text()}\n\n{verdict} See {arguments.out}."
