"""The pictures and tables of ``fastslides paper``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from .._theory.paper_checks import Outcome
from .tables import write_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def write_figure(outcome: Outcome, folder: Path) -> None:
    """A PNG file, and its numbers as CSV."""
    from matplotlib.figure import Figure

    figure = Figure((6, 4.2), layout="constrained")
    draw(outcome, figure.subplots())
    figure.savefig(folder / f"{outcome.check.name}.png", dpi=120)
    columns = {name: column for name, column in outcome._asdict().items() if name != "check"}
    write_table(columns, folder / f"{outcome.check.name}.csv")


def draw(outcome: Outcome, ax: Axes) -> None:
    slides, variance, error = outcome.slides, outcome.variance, outcome.error
    ax.fill_between(slides, variance - error, variance + error, alpha=0.35, lw=0)
    ax.plot(slides, variance, "o", ms=4, label="simulation, with its error")
    ax.plot(slides, outcome.formula, "k", lw=1, label="formula")
    ax.plot(slides, outcome.poisson, ":", color="C3", label="naive 1/R")
    ax.set(xscale="log", yscale="log", xlabel="slides, R", ylabel="variance of the rate (Hz$^2$)")
    ax.set_title(outcome.check.title)
    ax.legend()
