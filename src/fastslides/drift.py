"""Whether the background depends on the size of the shift, as it does when the noise drifts."""

from __future__ import annotations

import dataclasses
import math

from ._util.types import Floats, Table

FIRES_BELOW = 0.01


@dataclasses.dataclass(frozen=True, repr=False)
class Drift:
    """From `Network.drift`.

    Short shifts are the eighth of each ring's slides nearest to zero lag, and long shifts are the rest.

    Attributes
    ----------
    shift, rate, rate_error
        For bins of slides, the central shift in seconds (between the detectors that part fastest, the short
        way round), and the rate with its error in hertz.
        The bins share triggers, so their errors are far from independent.
    short_rate, long_rate
        Hertz. Each ring has the same weight in both, so rings that differ in rate do not count as drift.
    sigma
        ``short_rate - long_rate`` in standard errors of that difference, which allow for shared triggers.
    bunch
        The seconds of the longest bunch that the errors allow for; 0 for Poisson triggers.
    """

    shift: Floats
    rate: Floats
    rate_error: Floats
    short_rate: float
    long_rate: float
    sigma: float
    bunch: float = 0.0

    @property
    def p_value(self) -> float:
        """The chance of so large a difference, either way, in steady noise."""
        return math.erfc(abs(self.sigma) / math.sqrt(2))

    @property
    def drifting(self) -> bool:
        """Whether `p_value` is below 1%."""
        return self.p_value < FIRES_BELOW

    def to_table(self) -> Table:
        """The columns ``shift``, ``rate`` and ``rate_error``."""
        return {"shift": self.shift, "rate": self.rate, "rate_error": self.rate_error}

    def __str__(self) -> str:
        facts = f"short shifts give {self.short_rate:.4g} Hz and long ones {self.long_rate:.4g} Hz"
        facts += f" ({self.sigma:+.1f} sigma)"
        if self.drifting:
            return f"{facts}: the noise drifts; give `block`, shorter than the drift, to keep shifts short"
        return f"{facts}: no sign of drift"

    def __repr__(self) -> str:
        return f"<Drift: {self}>"
