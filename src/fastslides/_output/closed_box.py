"""Keeps the triggers of zero-lag coincidences out of what is shown while the box is closed."""

from __future__ import annotations

import itertools

import numpy as np

from .._util.types import Bools, Floats, Table
from ..errors import TooLargeError
from ..network import Network
from ..slides import Slides
from ..triggers import Triggers

_CONTRIBUTORS_TRIED = 200
#: A signal also leaves triggers that miss the window. Leading contributors this many seconds apart may be those.
_SIGNAL_SPREAD = 1.0
#: Both times, the reach and their sum are each rounded to a float. A neighbour must not be missed for that.
_ROUNDINGS = 4


def blind_contributors(network: Network, slides: Slides, threshold: float | None, top: int = 10) -> Table:
    """`Network.contributors`, less each one that has any trigger of another detector within its window.

    That needs no list of zero lag, and leaves out more than its members. So as not to show how much is left out,
    there is no ``share``.
    """
    table = network.contributors(slides, threshold, _CONTRIBUTORS_TRIED)
    times = {name: source.times for name, source in network.detectors.items() if isinstance(source, Triggers)}
    hidden = np.zeros(len(table["time"]), bool)
    for pair, window in network.windows.items():
        for name, other in itertools.permutations(pair):
            near = _has_neighbour(table["time"], times[other], window)
            near |= _has_neighbour(table["time"], table["time"][table["detector"] == other], _SIGNAL_SPREAD)
            hidden |= near & (table["detector"] == name)
    return {name: column[~hidden][:top] for name, column in table.items() if name != "share"}


def _has_neighbour(times: Floats, others: Floats, reach: float) -> Bools:
    others, margin = np.sort(others), reach + _ROUNDINGS * np.spacing(np.abs(times) + reach)
    return others.searchsorted(times + margin, "right") > others.searchsorted(times - margin)


def blind_coincidences(table: Table, network: Network) -> Table:
    """Blank the rows of `Coincidences.to_table` that hold a trigger of zero lag, and mark them as ``hidden``.

    All times go, since the slide and one trigger's time give away the others'.
    """
    try:
        zero_lag = network.zero_lag()
    except TooLargeError:  # its message has the size
        raise TooLargeError("zero lag is too large to list, so its triggers cannot be hidden: open the box") from None
    hidden = np.zeros(len(table["slide"]), bool)
    for name, rows in zero_lag.index.items():
        hidden |= np.isin(table[f"index_{name}"], rows[rows >= 0])
    blanks = {"f": np.nan, "i": -1}
    blanked = {
        name: column if name in ("slide", "rank") else np.where(hidden, blanks.get(column.dtype.kind, ""), column)
        for name, column in table.items()
    }
    return blanked | {"hidden": hidden}
