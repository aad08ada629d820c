"""Files written by the field's own programs, against values found independently."""

import collections
from decimal import Decimal

import numpy as np
import pytest

import fastslides as fs

S5 = "ligolw/ligolw_sqlite_test_input.xml.gz"
OMICRON_XML = "ligolw/L1-DCH_FAKE_STRAIN_16k_BBH-SEOBNRv3_OMICRON-1173188120-14996.xml.gz"


@pytest.mark.parametrize(
    ("name", "detector", "rows", "livetime", "first", "last"),
    [
        ("o3b/triggers_H1.txt", "H1", 4319, None, None, None),
        ("o3b/triggers_L1.txt", "L1", 3348, None, None, None),
        ("o3b/triggers_H1.h5", "H1", 5, 2622, None, None),
        ("o3b/triggers_L1.h5", None, 53, 4000, None, None),
        (S5, "H1", 4906, 8880, "872591134.757568359", "872600009.734863281"),
        (S5, "H2", 6711, 8880, None, None),
        (S5, "L1", 5401, 8432, None, None),
        (
            "ligolw/H1-LDAS_STRAIN-968654552-10.xml.gz",
            None,
            2052,
            303.874023556,
            "968654552.924804688",
            "968654560.811523438",
        ),
        (OMICRON_XML, None, 3, None, "1173197715.3125", None),
        ("ligolw/H1-TRIGGERS-800000000-16.xml", None, 16, None, None, None),
        ("ligolw/G211117_coinc.xml.gz", "H1", 1, 4383, "1135136350.647757924", None),
        ("ligolw/G211117_coinc.xml.gz", "L1", 1, 4383, "1135136350.646883043", None),
        ("pycbc/H1-HDF_TRIGGER_MERGE.hdf", None, 389, 480, None, None),
        ("pycbc/L1-HDF_TRIGGER_MERGE.hdf", "L1", 394, 240, None, None),
        ("pycbc/H1-INSPIRAL-a.hdf", None, 389, 240, None, None),
        ("pycbc/H1-INSPIRAL-empty.hdf", None, 0, 240, None, None),
        ("pycbc/H1-INSPIRAL-*.hdf", "H1", 389, 480, None, None),
        ("tables/data_o3a_sample.csv", "H1", 170, None, "1238292178.813", "1253800494.205"),
    ],
)
def test_triggers(data, name, detector, rows, livetime, first, last):
    triggers = fs.read_triggers(data / name, detector)
    assert len(triggers) == len(triggers["snr"]) == rows
    assert (None if triggers.segments is None else triggers.segments.duration) == livetime
    for text, extreme in [(first, np.min), (last, np.max)]:
        assert text is None or int(extreme(triggers.ticks)) == Decimal(text) * 10**9


def test_repeated_times_within_a_file_are_kept(data):
    triggers = fs.read_triggers(data / "ligolw/H1-POWER_S5-830046410-50274.xml.gz")
    assert (len(triggers), len(triggers) - len(np.unique(triggers.ticks))) == (79403, 4456)
    assert triggers.segments.duration == 50272.5


def test_merged_pycbc_repeats_its_inputs(data):
    merged = data / "pycbc/H1-HDF_TRIGGER_MERGE.hdf"
    assert np.bincount(fs.read_triggers(merged)["template_id"]).tolist() == [75, 81, 74, 80, 79]
    with pytest.warns(fs.FastslidesWarning, match="389 triggers repeat"):
        fs.read_triggers([merged, data / "pycbc/H1-INSPIRAL-a.hdf"], columns=["snr"])


@pytest.mark.parametrize(
    ("name", "flag", "count", "duration"),
    [
        ("segments/S4H1segments.txt", None, 960, 1356922),
        ("segments/X1-GWPY_TEST_SEGMENTS-0-10.txt", None, 3, 4),
        ("segments/X1-GWPY_TEST_SEGMENTS-0-10.xml.gz", "GWPY-TEST_SEGMENTS:2", 2, 11),
        ("segments/H1-SCIENCE_SEGMENTS.xml", "H1:RESULT:1", 5, 1054840),
        ("segments/H1-SCIENCE_SEGMENTS.xml", None, 5, 1054840),
        ("segments/H1L1V1-SCIENCE-1240368873-12000.xml", "V1:science", 1, 12000),
        ("o3b/triggers_H1.h5", None, 1, 2622),
        ("o3b/H1_cat2.txt", None, 22602, None),
        ("o3b/L1_cat2.txt", None, 29295, None),
    ],
)
def test_segments(data, name, flag, count, duration):
    segments = fs.read_segments(data / name, flag)
    assert len(segments) == count
    assert duration in (None, segments.duration)


def test_a_flag_that_is_active_where_it_is_not_known(data):
    with pytest.warns(fs.FastslidesWarning, match="2 s that are active but not known"):
        segments = fs.read_segments(data / "segments/X1-GWPY_TEST_SEGMENTS-0-10.xml.gz", "X1:GWPY-TEST_SEGMENTS:1")
    assert list(segments) == [(1, 2), (6, 7)]


def test_flags_that_need_a_choice(data):
    with pytest.raises(fs.InputError, match="H1:science:1, L1:science:1, V1:science:1"):
        fs.read_segments(data / "segments/H1L1V1-SCIENCE-1240368873-12000.xml")
    with pytest.raises(fs.InputError, match="set `flag` to H1:RESULT:1"):
        fs.read_segments(data / "segments/H1-SCIENCE_SEGMENTS.xml", "DMT-SCIENCE")


def test_the_coincidences_of_ligolw_burca(data):
    detectors = {name: fs.read_triggers(data / S5, name, columns=[]) for name in ("H1", "H2", "L1")}
    windows = {("H1", "H2"): 0.008, ("H1", "L1"): 0.018012846, ("H2", "L1"): 0.018012846}
    slide = fs.Slides.from_offsets([{"H1": 0, "H2": 10.6347231054331, "L1": 85.07778484346476}], circular=False)
    events = fs.Network(detectors, windows).coincidences(slide)
    kinds = ("".join(name for name in detectors if events.index[name][i] >= 0) for i in range(len(events)))
    assert collections.Counter(kinds) == {"H1L1": 114, "H2L1": 127, "H1H2L1": 52, "H1H2": 75}


def test_hveto_strain_against_its_witness(data):
    day = [(1262736018, 1262736018 + 86400)]
    strain = fs.read_triggers(data / "tables/H1-HVETO_RAW_*", "H1", segments=day)
    witness = fs.read_triggers(data / "tables/H1-HVETO_WINNER_*", "H1:ASC-DHARD_Y_OUT_DQ", segments=day)
    assert (len(strain), len(witness)) == (4163, 2427)
    with pytest.warns(fs.FastslidesWarning, match="next to no triggers in 4.15e"):  # half of that day was not analysed
        assert len(fs.Network({"strain": strain, "witness": witness}, window=0.1).zero_lag()) == 1345
