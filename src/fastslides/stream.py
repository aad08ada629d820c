"""A background that keeps up with the data. `_stream/__init__.py` tells how."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Literal

from numpy.typing import ArrayLike

from ._significance.zero_lag import padded, padding_ticks
from ._stream.pushes import arrivals_of
from ._stream.rules import checked_rules
from ._stream.saving import save_state
from ._stream.state import State
from ._util.checks import checked_number
from ._util.ticks import NANOSECOND, array_to_ticks, seconds_array
from ._util.types import Table
from .cuts import Cut
from .errors import warn
from .network import Network
from .ranks import Rank
from .segments import Segments
from .significance import Louder
from .triggers import Triggers
from .windows import Window


class Stream:
    """The background of two detectors over their newest data, and the significance of each candidate as it comes.

    A detector's look-back is the newest `lookback` seconds of all the segments pushed for it, with the triggers inside.
    Every reading is that of ``stream.network().significance(Slides.regular(step, circular=False), cluster)``. It
    depends on what was pushed, and not on how that was cut or in which order it came.

    Parameters
    ----------
    detectors
        Two names. For more detectors, make a stream for each pair.
    window, cuts
        As for `Network`.
    rank
        As for `Network`, but it must be given. A `Quadrature`, a `Sum` or a `Bounded` is by far the fastest.
    step
        The seconds between slides; more than twice the window.
    lookback
        The seconds of each detector's segments that the background is made from.
    cluster
        Keep an event only if none of the same slide within this many seconds outranks it.
    keep
        A rank that at most this many unclustered pairs reach is read in all the slides. A quieter one may be read in
        every 7th, 49th, ... slide, and is then flagged ``thinned``.
    bunch
        As for `Network`. With ``"auto"``, each reading tests the look-back for bunches as it is then.
    tick
        The length of one tick in seconds, which all the triggers must have.

    Notes
    -----
    A function of your own must depend only on the triggers' times and columns: the rows in ``batch.index`` are not
    those of any push. Use a stream from one thread at a time.

    Examples
    --------
    >>> from fastslides import Quadrature
    >>> stream = Stream(["A", "B"], window=0.1, rank=Quadrature("snr"), step=1, lookback=100, cluster=1)
    >>> a, b = (Triggers(times, {"snr": [6, 8]}, segments=[(0, 10)]) for times in ([0.5, 4.2], [9.5, 4.2]))
    >>> table = stream.push({"A": a, "B": b})
    >>> table["time"].tolist(), table["louder"].tolist()
    ([4.2], [0])
    >>> stream.louder(8).count
    1
    """

    def __init__(
        self,
        detectors: Iterable[str],
        window: Window,
        cuts: Iterable[Cut] | None = (),
        *,
        rank: Rank,
        step: float,
        lookback: float,
        cluster: float | None = None,
        keep: int = 100_000,
        bunch: float | Literal["auto"] = "auto",
        tick: float = NANOSECOND,
    ) -> None:
        self._state = State.empty(
            checked_rules(detectors, window, cuts, rank, step, lookback, cluster, keep, bunch, tick)
        )

    @property
    def lookback(self) -> float:
        """The seconds of a full look-back."""
        return self._state.rules.seconds(self._state.rules.lookback)

    @property
    def segments(self) -> dict[str, Segments]:
        """Each detector's look-back, vetoed time included."""
        timing = self._state.timing
        return dict(zip(timing.names, timing.segments, strict=True))

    @property
    def live(self) -> dict[str, Segments]:
        """Each detector's look-back, without the time that was vetoed or removed."""
        timing = self._state.timing
        return dict(zip(timing.names, timing.live, strict=True))

    def push(self, detectors: Mapping[str, Triggers], *, level: float = 0.9) -> Table:
        """Take in new data, and return the candidates that have a trigger in them.

        Data may come late, and in any order. What is older than the look-back is passed over with a warning. Time that
        the look-back already has is an error. After any error, the stream is as it was.

        Parameters
        ----------
        detectors
            By name, `Triggers` with the segments that they cover. Leave out a detector that has no new data. Their
            vetoes may lie at any time, earlier or later. All their columns are kept.
        level
            Of the intervals.

        Returns
        -------
        dict of arrays
            The columns of `Significance.candidates`, loudest first, read with the new data in the background.
            ``index_`` and ``row_`` are rows of `network` as it is now. ``replaces`` is the ``time`` of an earlier
            candidate that this one outranks within `cluster`, or NaN. If late data put it between two,
            ``also_replaces`` has the quieter one.
        """
        arrivals = arrivals_of(detectors, self._state.look_backs, self._state.rules)
        self._state, table = self._state.after(arrivals).candidates(arrivals, level)
        return table

    def louder(self, rank: float) -> Louder:
        """The count, rate and error of the background events with at least this rank, as they are now."""
        self._state, louder = self._state.louder(checked_number(rank, "rank"))
        if not louder.livetime:
            warn("the slides have no livetime yet, so there is no rate: push more data of both detectors")
        return louder

    def remove(self, time: ArrayLike, padding: float = 0.1) -> None:
        """Take a signal out of the background, by vetoing the time around it in both detectors.

        Parameters
        ----------
        time
            Seconds: one time, or several. Data of that time which are pushed later are vetoed too.
        padding
            The seconds taken out on each side. If the default is no more than the window, twice the window is used.
        """
        state, tick = self._state, self._state.rules.tick
        ticks = array_to_ticks(seconds_array(time, "time").ravel(), tick, "time")
        vetoes = padded(ticks, padding_ticks(padding, state.timing), tick)
        self._state = state.after([look_back.no_arrival(vetoes) for look_back in state.look_backs])

    def network(self) -> Network:
        """A copy of the look-back, with each detector's triggers in order of time. Removed times are its vetoes."""
        state, rules = self._state, self._state.rules
        triggers = {name: each.as_triggers(rules) for name, each in zip(rules.names, state.look_backs, strict=True)}
        return Network(triggers, rules.exact_seconds(rules.window), rules.cuts, rank=rules.rank, bunch=rules.bunch)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the settings and the look-back as an HDF5 file, from which `fastslides.load` goes on.

        Parameters
        ----------
        path
            An existing file is replaced whole, or not at all. Functions of your own are not in it: give them to
            `load` again.
        """
        save_state(self._state, path)

    def __repr__(self) -> str:
        filled = " and ".join(f"{segments.duration:.15g} s of {name}" for name, segments in self.segments.items())
        return f"<Stream: {filled}, in a look-back of {self.lookback:.15g} s>"


def stream_from(state: State) -> Stream:
    stream = Stream.__new__(Stream)
    stream._state = state
    return stream
