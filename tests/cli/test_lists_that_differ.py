"""Each detector's list may have its own filter, table and unit, and the span may be dates."""

import shlex

import h5py
import pytest

JUNE = "--window 10 --step 3600 --span 2020-05-31 2020-06-30T00:00Z --open-box --json"


@pytest.fixture
def zero_lag(run, folder):
    (folder / "a.csv").write_text("mjd,part\n59000.25,0\n59010.5,2\n59020.75,3\n59040,0\n")
    (folder / "b.csv").write_text("mjd (T0)\n59000.25001\n59010.50001\n59020.75001\n59040\n")
    (folder / "days.csv").write_text("time,part\n59000.25001,0\n59010.50001,0\n")
    (folder / "samples.csv").write_text("time\n30000\n60001\n")
    (folder / "tags.csv").write_text("time\n1000000000000\n2000000000000\n")
    (folder / "seconds.csv").write_text("time\n1.0000000004\n2.0000000006\n")
    with h5py.File(folder / "both.h5", "w") as file:
        file["first/time"], file["second/time"], file["x:y/time"] = [1.0, 2.0], [1.0, 3.0], [1.0, 2.0]
    return lambda options: run(shlex.split(f"background {options}"))["zero_lag"]


@pytest.mark.parametrize(
    ("options", "count"),
    [
        (f"A=a.csv B=b.csv {JUNE}", 3),
        (f"A=a.csv B=b.csv {JUNE} --where 'A:part == 0'", 1),
        (f"A=a.csv B=b.csv {JUNE} --where 'A:part < 3' --where 'time > 1275000000'", 1),
        (f"A=a.csv B=days.csv {JUNE} --time-unit B:mjd", 2),
        (f"A=a.csv B=days.csv {JUNE} --where 'part == 0' --time-unit B:mjd", 1),
        ("A=samples.csv B=tags.csv --time-unit ps --time-unit 'A:1/30000 s' --window 1e-5", 1),
        ("A=both.h5 B=both.h5 --table A:first --table B:second --window 0.1", 1),
        ("A=both.h5 B=both.h5 --table x:y --table B:first --window 0.1", 2),
        ("A=seconds.csv B=tags.csv --time-unit B:ps --window 5e-10", 1),
        ("A=seconds.csv B=both.h5 --table B:first --window 5e-10 --tick ps", 1),
    ],
)
def test_options_for_one_detector(zero_lag, options, count):
    assert zero_lag(options if "--span" in options else f"{options} --span 0 4 --open-box --json") == count


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--window 1 --where 'C:part == 0'", "--where names C, but the detectors are A, B"),
        ("--window 1 --span 31/05/2020 2020-06-30", "not a date such as 2021-03-04"),
        ("--window 1 --span 2020-02-30 2020-06-30", "no such time"),
        ("--window 1 --tick 0", "not a length of time"),
        ("--window 1e-9 --span 0 4", "give a finer tick, such as --tick 1e-12\n"),
        ("--window 4e-10 --span 0 4", "give a finer tick, such as --tick 1e-12\n"),
    ],
)
def test_what_cannot_be_done_names_its_option(run, zero_lag, options, message):
    assert message in run(shlex.split(f"background A=seconds.csv B=samples.csv {options}"), status=1)
