"""Reproduce arXiv:0906.2120 on the real kernel, and fail if formula and simulation disagree.

example:
  fastslides paper --out figures
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from .._output.tables import aligned, write_table
from .._util import parallel
from ..errors import InputError, import_extra
from . import paper_checks, values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to put pictures and tables")
    parser.add_argument("--trials", type=values.integer, default=500, metavar="N", help="default: 500, as in the paper")
    parser.add_argument("--seed", type=values.integer, default=0, metavar="N", help="default: 0")


def run(arguments: argparse.Namespace) -> str:
    figures = import_extra("matplotlib.figure", "plot", "fastslides paper")
    if arguments.seed < 0:
        raise InputError(f"--seed is {arguments.seed}: give zero or more")
    arguments.out.mkdir(parents=True, exist_ok=True)
    outcomes = []
    for done, check in enumerate(paper_checks.CHECKS):
        with parallel.as_share(done / len(paper_checks.CHECKS), (done + 1) / len(paper_checks.CHECKS)):
            outcomes.append(outcome := paper_checks.run_check(check, arguments.trials, arguments.seed))
        figure = figures.Figure((6, 4.2), layout="constrained")
        paper_checks.draw(outcome, figure.subplots())
        figure.savefig(arguments.out / f"{check.name}.png", dpi=120)
        columns = {name: column for name, column in outcome._asdict().items() if name != "check"}
        write_table(columns, arguments.out / f"{check.name}.csv")

    checks = {
        "check": np.array([outcome.check.title for outcome in outcomes]),
        "slides": np.array([outcome.slides[-1] for outcome in outcomes]),
        "largest deviation (standard errors)": np.array([round(outcome.deviation, 1) for outcome in outcomes]),
        "agrees": np.array([outcome.deviation <= paper_checks.TOLERANCE for outcome in outcomes]),
    }
    worked = [
        f"rates {' and '.join(f'{rate:.4g}' for rate in run.rates)} Hz: relative error {run.error_at_100:.3f} at 100"
        f" slides, {run.floor:.4f} at infinity; saturation at {run.saturation:.0f} slides"
        for run in paper_checks.worked_runs()
    ]
    arguments.failed = not checks["agrees"].all()
    verdict = "FAILED: formula and simulation disagree." if arguments.failed else "Formula and simulation agree."
    return "\n".join([aligned(checks), "", "Worked run:", *worked, "", f"{verdict} See {arguments.out}."])
