"""A quick seeded version of validation/stream_studies.py. The bounds allow for the scatter of so short a run."""

import numpy as np
import pytest
import stream_studies as studies


@pytest.mark.study
def test_false_alarms_come_no_more_often_than_promised_and_intervals_cover():
    candidates, readings = studies.run_on_noise(16, pushes_in_each=2)
    alarms, coverage = studies.alarms(candidates, 16), studies.coverage(readings)
    assert (alarms["Announced"] <= alarms["Promised"] + 3 * np.sqrt(alarms["Promised"])).all()
    assert alarms["Announced"][0] >= 0.7 * alarms["Promised"][0]
    assert coverage["90% interval covers"].mean() >= 0.85
    assert coverage["With `bunch=0`"].mean() < 0.8


@pytest.mark.parametrize("down", [(), ("L1",)], ids=["both up", "one down"])
def test_memory_stays_bounded(down):
    held = studies.memory(24, down)
    assert held[14:].mean() < 1.25 * held[4:14].mean()
