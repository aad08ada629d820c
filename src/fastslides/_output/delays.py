"""The histogram of the delays between two detectors' triggers, and what slides predict for it."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._util.types import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A negative binomial needs a mean above zero and a variance above the mean. These limits are as good as Poisson's.
_LEAST_MEAN, _LEAST_DISPERSION = 1e-12, 1 + 1e-6


class Delays(NamedTuple):
    edges: Floats  # of the bins, in seconds
    counts: Ints  # at zero lag
    expected: Floats
    variance: Floats  # of a count about `expected`

    @classmethod
    def from_slides(cls, edges: Floats, counts: Ints, slide_counts: Ints, exposures: Floats) -> Delays:
        """`slide_counts` has a histogram for each slide, and `exposures` its livetime over that of zero lag.

        Bunched triggers make counts scatter more than Poisson's law says. The slides show by how much.
        """
        slide_counts, exposures = slide_counts[exposures > 0], exposures[exposures > 0]
        total = exposures.sum() or np.nan
        expected = slide_counts.sum(axis=0) / total
        scatter = ((slide_counts - np.outer(exposures, expected)) ** 2 / exposures[:, None]).sum()
        dispersion = max(scatter / ((len(exposures) - 1) * expected.sum() or np.inf), 1)
        return cls(edges, counts, expected, expected * dispersion * (1 + 1 / total))

    def band(self, level: float) -> Floats:
        """The low and the high count of each bin, from a negative binomial with that mean and variance."""
        from scipy.stats import nbinom

        mean = np.maximum(self.expected, _LEAST_MEAN)
        chance = mean / np.maximum(self.variance, mean * _LEAST_DISPERSION)
        return np.asarray(nbinom.ppf([[(1 - level) / 2], [(1 + level) / 2]], mean * chance / (1 - chance), chance))

    def draw(self, ax: Axes, first: str, second: str, *, level: float = 0.9, window: float | None = None) -> Axes:
        """A delay is the time in `second` less that in `first`. Dotted lines mark the `window`."""
        reach = float(np.abs(self.edges).max())
        unit, scale = next(((unit, scale) for unit, scale in _UNITS if reach >= scale / 2), _UNITS[-1])
        edges, (low, high) = self.edges / scale, self.band(level)
        ax.stairs(high, edges, baseline=low, fill=True, color="0.85", label=f"{100 * level:g}% band")
        ax.stairs(self.expected, edges, baseline=None, color="k", ls="--", label="expected from slides")
        ax.stairs(self.counts, edges, baseline=None, color="C3", lw=1.5, label="zero lag")
        if window is not None:
            ax.axvline(-window / scale, color="C0", ls=":", label="window")
            ax.axvline(window / scale, color="C0", ls=":")
        ax.set_xlabel(f"time in {second} less time in {first} ({unit})", parse_math=False)
        ax.set(ylabel="pairs", xlim=(edges[0], edges[-1]), ylim=(0, 1.3 * np.nanmax([*high, *self.counts, 1])))
        ax.legend(ncols=2, loc="upper center", fontsize="small", framealpha=1)
        return ax


_UNITS = (("s", 1.0), ("ms", 1e-3), ("\N{MICRO SIGN}s", 1e-6), ("ns", 1e-9), ("ps", 1e-12))
