"""Which time slides to run."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ._util.ticks import exact_seconds
from .errors import InputError, worded


@dataclass(frozen=True, repr=False, kw_only=True)
class Slides:
    """A set of slides, each of which adds an offset to every detector's times.

    Make one with `Slides.regular` or `Slides.from_offsets`.
    """

    circular: bool
    block: float | None = None
    step: float | None = None
    count: int | None = None
    multipliers: tuple[int, ...] | dict[str, int] | None = None
    offsets: tuple[dict[str, float], ...] | None = None

    @classmethod
    def regular(
        cls,
        step: float = 1.0,
        count: int | None = None,
        multipliers: Sequence[int] | Mapping[str, int] | None = None,
        circular: bool = True,
        block: float | None = None,
    ) -> Slides:
        """Slide k adds ``k * multipliers[d] * step`` to detector d.

        Parameters
        ----------
        step
            Seconds; more than twice the largest window.
        count
            How many slides. None means all: as many as the longest ring allows or, for linear
            slides, all that can still bring two triggers together.
        multipliers
            An integer for each detector, in the network's order or by name. The default is 0, 1, 2, ...
        circular
            Whether times wrap around each ring. Linear slides run k = 1, -1, 2, -2, ...
        block
            Cut rings into equal parts of at most this many seconds, so that no shift is longer.

        Returns
        -------
        Slides

        Examples
        --------
        >>> Slides.regular(step=0.1, count=1000)
        <Slides: 1000 circular slides, step 0.1 s>
        """
        _check_positive(step, "step")
        if count is not None:
            every = worded(python="None for all", command="'all'")
            count = _integer(count, "count", f"give a whole number of slides, or {every}")
            if count < 1:
                raise InputError(f"count is {count}: give at least 1 slide, or {every}")
        factors: tuple[int, ...] | dict[str, int] | None = None
        remedy = "give an integer for each detector"
        if isinstance(multipliers, Mapping):
            factors = {name: _integer(m, f"multipliers[{name!r}]", remedy) for name, m in multipliers.items()}
        elif isinstance(multipliers, Iterable):
            factors = tuple(_integer(m, f"multipliers[{i}]", remedy) for i, m in enumerate(multipliers))
        elif multipliers is not None:
            raise InputError(f"multipliers is {multipliers!r}: {remedy}")
        _check_block(block, circular)
        return cls(step=step, count=count, multipliers=factors, circular=bool(circular), block=block)

    @classmethod
    def from_offsets(
        cls, offsets: Iterable[Mapping[str, float]], circular: bool = False, block: float | None = None
    ) -> Slides:
        """One slide for each mapping from detector to seconds. A detector left out is not shifted.

        These cost time in proportion to slides times triggers, so prefer `regular` for many slides.

        Parameters
        ----------
        offsets
            The seconds to add to each detector's times, for each slide. `read_slides` reads them from a file.
        circular, block
            As for `regular`, but these slides are linear by default.

        Returns
        -------
        Slides

        Examples
        --------
        >>> Slides.from_offsets([{"H1": 0, "L1": 85.07}])
        <Slides: 1 linear slide with explicit offsets>
        """
        listed = list(offsets) if isinstance(offsets, Iterable) else []
        if not listed or not all(isinstance(slide, Mapping) for slide in listed):
            raise InputError("offsets must be a list with a mapping for each slide, as in [{'H1': 0, 'L1': 5}]")
        for index, slide in enumerate(listed):
            for name, offset in slide.items():
                exact_seconds(offset, f"offsets[{index}][{name!r}]")
        _check_block(block, circular)
        return cls(offsets=tuple(map(dict, listed)), count=len(listed), circular=bool(circular), block=block)

    def __str__(self) -> str:
        kind = "circular" if self.circular else "linear"
        text = f"{self.count or 'all'} {kind} slide{'' if self.count == 1 else 's'}"
        text += " with explicit offsets" if self.offsets else f", step {self.step} s"
        if self.multipliers is not None:
            text += f", multipliers {self.multipliers}"
        return text if self.block is None else f"{text}, in blocks of at most {self.block} s"

    def __repr__(self) -> str:
        return f"<Slides: {self}>"


def _check_positive(seconds: Any, what: str) -> None:
    if exact_seconds(seconds, what) <= 0:
        raise InputError(f"{what} is {seconds}: give a positive number of seconds")


def _check_block(block: float | None, circular: bool) -> None:
    if block is not None:
        _check_positive(block, "block")
        if not circular:
            raise InputError(f"block is {block}, but linear slides have no rings to cut: leave it out")


def _integer(value: Any, what: str, remedy: str) -> int:
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole:
        raise InputError(f"{what} is {value!r}: {remedy}")
    return int(value)
