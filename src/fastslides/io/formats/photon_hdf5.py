"""Photon-HDF5: for each spot, a group with the time stamps of all its detectors, in counts of a clock."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...errors import InputError
from ...segments import Segments
from ..table.raw_table import RawTable
from ..table.units import unit_of_length
from .hdf5_nodes import is_dataset, table_of_group

_UNIT = "timestamps_specs/timestamps_unit"


def is_photon_data(group: Any) -> bool:
    return not is_dataset(group) and "timestamps" in group and (_UNIT in group or group.name.startswith("/photon_data"))


def table(group: Any, origin: str) -> RawTable:
    raw = table_of_group(origin, "Photon-HDF5", group)
    if "detectors" in group and "detectors" not in raw.names:
        raise InputError(f"{origin} does not give each photon one detector, in {group.name}: write the file again")
    raw.names = ["detector" if name == "detectors" else name for name in raw.names]
    raw.time_name, time = "timestamps", raw.names.index("timestamps")
    if _UNIT not in group:
        raw.units = {**raw.units, time: "counts of a clock"}  # which the user must then name
        return raw
    length = float(np.ravel(group[_UNIT][()])[0])
    if (unit := unit_of_length(length)) is None:
        raise InputError(f"{origin} has the timestamps_unit {length!r}: mend it to the seconds of one count")
    raw.units = {**raw.units, time: unit}
    # The format does not say when the acquisition began. It was at zero if that puts all the photons inside it.
    if raw.rows and "acquisition_duration" in group.file:
        duration = float(np.ravel(group.file["acquisition_duration"][()])[0])
        if group["timestamps"][0] >= 0 and group["timestamps"][-1] * length < duration < np.inf:
            raw.segments = Segments([(0, duration)])
    return raw
