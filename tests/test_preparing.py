"""What can be done to triggers and segments before a network gets them, and the record of it."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastslides as fs
from fastslides.sources import GroupTest, preparation_of
from fastslides.triggers import places_in_files

GPS = 1_300_000_000 * 10**9
edge_pairs = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)).map(sorted), max_size=5)


def points(pairs):
    return {tick for start, end in pairs for tick in range(start, end)}


@settings(max_examples=60)
@given(edge_pairs, st.integers(-4, 4), st.integers(-4, 4))
def test_segments_as_a_container(pairs, before, after):
    segments = fs.Segments(pairs)
    assert {time for time in range(-1, 32) if time + 0.5 in segments} == points(pairs)
    assert {time for time in range(-1, 32) if time in segments} == points(pairs)
    assert ((3, 9) in segments) == (fs.Segments([(3, 9)]) in segments) == (points([(3, 9)]) <= points(pairs))
    padded = points((int(start) - before, int(end) + after) for start, end in segments)
    assert segments.padded(before, after) == fs.Segments([(time, time + 1) for time in padded])
    assert segments.shifted(before) == fs.Segments([(start + before, end + before) for start, end in pairs])


@pytest.mark.parametrize("tick", [1e-9, 1e-12, 1 / 16384])
def test_segments_keep_their_ticks_through_iteration(tick):
    segments = fs.Segments.from_ticks([(GPS + 1, GPS + 3), (GPS + 10**9, GPS + 2 * 10**9 + 7)], tick=tick)
    assert fs.Segments(list(segments), tick=tick) == segments
    assert (
        fs.Segments([(start, end) for start, end in pickle.loads(pickle.dumps(list(segments)))], tick=tick) == segments
    )
    assert fs.Segments([segments.extent], tick=tick).ticks.tolist() == [[GPS + 1, GPS + 2 * 10**9 + 7]]
    assert all(start in segments and end not in segments for start, end in segments)
    with pytest.raises(fs.InputError, match="no extent"):
        _ = fs.Segments().extent


@settings(max_examples=60)
@given(st.lists(st.tuples(*[st.integers(0, top) for top in (12, 3, 2, 1)]), max_size=14), st.integers(0, 4))
def test_clustering_within_groups(rows, window):
    time, snr, template, band = np.array(rows, int).reshape(-1, 4).T
    triggers = fs.Triggers(time, {"snr": snr, "template_id": template, "band": np.array(["a", "b"])[band]})

    def survivors(key):
        return [
            i
            for i in range(len(rows))
            if not any(
                key[j] == key[i] and abs(time[j] - time[i]) <= window and (-snr[j], time[j], j) < (-snr[i], time[i], i)
                for j in range(len(rows))
            )
        ]

    for options, key in [
        ({}, 0 * time),
        ({"group": "template_id"}, template),
        ({"by": "template_id"}, template),
        ({"group": ["template_id", "band"]}, 2 * template + band),
    ]:
        kept = triggers.clustered(window, **options)
        assert places_in_files(kept, np.arange(len(kept)))["row"].tolist() == survivors(key)


def test_an_integer_loudness_is_still_a_loudness():
    triggers = fs.Triggers([1, 2], {"snr": [9, 5], "pixels": [1, 7]})
    assert triggers.clustered(5, "pixels").times.tolist() == [2]
    with pytest.warns(fs.FastslidesWarning, match="group='template_id'"):
        assert len(fs.Triggers([1, 2], {"template_id": [1, 7]}).clustered(5, "template_id")) == 1


def test_new_columns_and_shifts_leave_the_original():
    old = fs.Triggers([1, 2], {"snr": [5, 6]}, segments=[(0, 10)], vetoes=[(3, 4)])
    new = old.with_columns(snr=[7, 8], q=[1, 2]).shifted("0.000000001")
    assert (new.ticks.tolist(), new["snr"].tolist(), new["q"].tolist()) == ([10**9 + 1, 2 * 10**9 + 1], [7, 8], [1, 2])
    assert (new.segments.ticks.tolist(), new.vetoes.ticks[0, 0]) == ([[1, 10**10 + 1]], 3 * 10**9 + 1)
    assert (old.times.tolist(), list(old.columns), old["snr"].tolist(), preparation_of(old)) == (
        [1, 2],
        ["snr"],
        [5, 6],
        {},
    )
    with pytest.raises(fs.InputError, match="1 rows but there are 2"):
        old.with_columns(q=[1])
    with pytest.raises(fs.InputError, match="can hold"):
        old.shifted(4e9).shifted(4e9)


@pytest.mark.parametrize("where", [None, "snr>=0.4"])
def test_rows_and_preparation_are_the_same_however_files_are_read(tmp_path, monkeypatch, where):
    h5py = pytest.importorskip("h5py")
    monkeypatch.chdir(tmp_path)
    rng, names = np.random.default_rng(0), ["a.hdf", "none.hdf", "b.hdf"]
    for number, (name, rows) in enumerate(zip(names, [60, 0, 90], strict=True)):
        with h5py.File(name, "w") as file:
            columns = {
                "end_time": rng.uniform(0, 99, rows),
                "snr": rng.random(rows),
                "sigmasq": number * 1000 + np.arange(rows),
            }
            columns |= {
                "template_id": np.arange(rows) * 3 // max(rows, 1),
                "template_boundaries": np.arange(3) * rows // 3,
            }
            for column, values in (columns | {"search/start_time": [0], "search/end_time": [99]}).items():
                file[f"H1/{column}"] = values
    options = {"where": where, "columns": {"snr": "snr", "place": "sigmasq", "template_id": "template_id"}}
    whole = fs.read_triggers(names, "H1", **options).shifted(2).with_columns(late=lambda triggers: triggers.ticks)
    source = fs.open_triggers(names, "H1", **options).shifted(2).with_columns(late=lambda triggers: triggers.ticks)
    part, rows = source._read_part(
        lambda triggers: triggers["template_id"] == 1, GroupTest("template_id", lambda ids: ids == 1)
    )
    assert part.ticks.tolist() == part["late"].tolist() == whole.ticks[rows].tolist()
    assert source.segments == part.segments == whole.segments == fs.Segments([(2, 101)])
    steps = {"columns": "place=sigmasq", "shift": "2.0 s", "added columns": "late"} | (
        {"where": "snr >= 0.4"} if where else {}
    )
    assert preparation_of(whole) == preparation_of(source) == preparation_of(source.read()) == steps
    clustered = whole.clustered(1, group="template_id")
    assert preparation_of(clustered) == steps | {"clustering": "1.0 s by snr within each template_id"}
    for triggers in whole, source.read(), part, clustered, whole.select(slice(None, None, -3)).select([-1, 2]):
        places = places_in_files(triggers, np.arange(-1, len(triggers)))
        assert places["row"].tolist() == [-1, *(triggers["place"] % 1000)]
        assert places["file"].tolist() == ["", *(names[number] for number in triggers["place"] // 1000)]
