"""What a stream does with late data, bad pushes, signals and restarts."""

import copy
import errno
import resource
import runpy
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest

import fastslides as fs
from fastslides._stream import index, state

NAMES = ("H1", "L1")
SLIDES = fs.Slides.regular(0.1, circular=False)


def new_stream(**changes):
    options = {"cuts": [fs.Equal("template_id")], "rank": fs.Quadrature("snr"), "step": 0.1, "lookback": 100}
    return fs.Stream(NAMES, 0.01, **options | {"cluster": 2, "bunch": 0.25} | changes)


def noise(start, end, rate=2):
    rng = np.random.default_rng(start)
    return {name: fs.simulate.triggers(rate, [(start, end)], seed=rng, snr=4, templates=5) for name in NAMES}


def events(segment, *times_and_snrs):
    """The same triggers in both detectors."""
    times, snrs = np.reshape(times_and_snrs, (-1, 2)).T
    return dict.fromkeys(NAMES, fs.Triggers(times, {"snr": snrs, "template_id": np.zeros(len(times), int)}, [segment]))


def altered(triggers, **columns):
    kept = {name: column for name, column in (dict(triggers.columns) | columns).items() if column is not None}
    return fs.Triggers.from_ticks(triggers.ticks, kept, triggers.segments)


def all_about(stream):
    triggers = {name: each.to_table() for name, each in stream.network().detectors.items()}
    return stream.segments, stream.live, triggers, [stream.louder(rank) for rank in (0, 6, 6.5)]


def total_snr(batch):
    return batch["H1"]["snr"] + batch["L1"]["snr"]


def alike(a, b):
    return np.abs(a["snr"] - b["snr"]) < 0.5


def test_a_coincidence_across_a_cut_is_announced_once_both_triggers_are_in():
    stream = new_stream()
    assert not len(stream.push({"H1": events((0, 8), 7.996, 9)["H1"], "L1": events((0, 8))["L1"]})["time"])
    table = stream.push({"L1": events((8, 16), 8.004, 9)["L1"]})
    assert (table["time"].tolist(), table["time_H1"].tolist()) == ([8.0], [7.996])
    assert not len(stream.push({"H1": events((8, 16))["H1"]})["time"])


def test_a_candidate_names_those_that_it_outranks(tmp_path):
    stream = new_stream()
    assert np.isnan(stream.push(events((0, 8), 7.5, 6))["replaces"]).all()
    assert stream.push(events((8, 9), 8.2, 7))["replaces"].tolist() == [7.5]
    assert not len(stream.push(events((9, 9.25), 9.1, 5))["time"])
    assert np.isnan(stream.push(events((10, 12), 11.2, 8))["replaces"]).all()

    stream.save(tmp_path / "stream.h5")
    late = fs.load(tmp_path / "stream.h5").push(events((9.25, 10), 9.4, 9))
    assert (late["replaces"].tolist(), late["also_replaces"].tolist()) == ([11.2], [8.2])
    stream.remove(11.2)
    late = stream.push(events((9.25, 10), 9.4, 9))
    np.testing.assert_equal((late["replaces"], late["also_replaces"]), ([8.2], [np.nan]))


def test_a_signal_is_in_its_own_background_until_it_is_removed():
    stream = new_stream()
    stream.push(noise(0, 50))
    [time] = stream.push(events((50, 58), 54, 20))["time"]
    assert stream.louder(15).count > 0
    stream.remove(time, padding=1)
    assert stream.louder(15).count == 0
    assert stream.live == dict.fromkeys(NAMES, fs.Segments([(0, 53), (55, 58)]))


def test_a_removal_holds_for_data_that_come_later():
    stream = new_stream()
    stream.remove([54, 56], padding=0.5)
    stream.push(noise(0, 50))
    assert not len(stream.push(events((50, 58), 54, 20, 56, 20))["time"])
    assert stream.louder(15).count == 0


def test_vetoes_may_come_late_and_alone():
    stream = new_stream()
    stream.push(noise(0, 50))
    stream.push({"L1": fs.Triggers([], segments=[], vetoes=[(10, 30)])})
    assert stream.live == {"H1": fs.Segments([(0, 50)]), "L1": fs.Segments([(0, 10), (30, 50)])}
    assert stream.louder(6) == stream.network().significance(SLIDES, 2).louder(6)


def test_quiet_pairs_are_found_again_once_a_storm_that_crowded_them_out_is_removed():
    stream, storm = new_stream(keep=1), noise(40, 42, rate=400)
    stream.push(noise(0, 40))
    stream.push({name: altered(triggers, snr=triggers["snr"] + 5) for name, triggers in storm.items()})
    assert stream.louder(6).thinned
    stream.remove(41, padding=1)
    assert stream.louder(6).count > 50
    assert stream.louder(6) == stream.network().significance(SLIDES, 2).louder(6)


def test_the_look_back_of_a_detector_that_is_down_stands_still():
    stream = new_stream()
    stream.push(noise(0, 100))
    stream.push({"H1": noise(100_000, 100_100)["H1"]})
    assert stream.segments == {"H1": fs.Segments([(100_000, 100_100)]), "L1": fs.Segments([(0, 100)])}
    with pytest.warns(fs.FastslidesWarning, match="ever live together"):
        network = stream.network()
    assert stream.louder(6.5) == network.significance(SLIDES, 2).louder(6.5)


def test_data_older_than_the_look_back_are_passed_over_with_a_warning():
    stream = new_stream()
    stream.push(noise(50, 140))
    with pytest.warns(fs.FastslidesWarning, match="40 s of the data pushed for H1, from 0 on, are older"):
        stream.push({"H1": noise(0, 50)["H1"]})
    assert stream.segments["H1"] == fs.Segments([(40, 140)])


def test_triggers_outside_their_segments_are_passed_over_with_a_warning():
    stream = new_stream()
    with pytest.warns(fs.FastslidesWarning, match="1 of the 2 triggers pushed for .1 lie outside"):
        stream.push(events((0, 8), 4, 9, 9, 9))
    stream.push(events((8, 16)))
    assert stream.network().detectors["H1"].times.tolist() == [4]


def test_an_empty_stream_and_empty_pushes(tmp_path):
    stream = new_stream()
    columns = list(stream.push({}))
    assert list(stream.push({"H1": fs.Triggers([], segments=[(-8, 0)])})) == columns
    with pytest.warns(fs.FastslidesWarning, match="no livetime"):
        assert stream.louder(5).count == 0
    stream.save(tmp_path / "stream.h5")
    assert list(fs.load(tmp_path / "stream.h5").push(events((0, 8), 4, 9))) == columns


GOOD = noise(50, 58)["L1"]
BAD_PUSHES = {
    "time given twice": (noise(49, 58)["L1"], "1 s of L1, between 49 and 50, were pushed before"),
    "plain times": (GOOD.times, "give Triggers"),
    "no segments": (fs.Triggers(GOOD.times, GOOD.columns), "have no segments"),
    "another tick": (fs.Triggers.from_ticks([], segments=[(50, 58)], tick=1e-6), "tick=1e-06"),
    "float32 times": (fs.Triggers(np.float32([1e9]), segments=[(1e9, 1e9 + 8)]), "too coarse"),
    "a needed column missing": (altered(GOOD, snr=None), "no column 'snr'"),
    "a further column": (altered(GOOD, chisq=GOOD["snr"]), "the same ones in every push"),
    "NaN": (altered(GOOD, snr=np.where(np.arange(len(GOOD)) == 3, np.nan, 5)), "is nan in row 3"),
    "groups as text": (altered(GOOD, template_id=GOOD["template_id"].astype(str)), "the same type in every push"),
    "groups as floats": (altered(GOOD, template_id=GOOD["template_id"] + 0.5), "the same type in every push"),
    "objects": (altered(GOOD, template_id=np.full(len(GOOD), None)), "neither numbers nor text"),
    "centuries later": (fs.Triggers([], segments=[(4e9, 4e9 + 8)]), "ticks of 1e-09 s allow"),
}


@pytest.mark.parametrize("case", BAD_PUSHES)
def test_a_bad_push_is_a_clear_error_and_changes_nothing(case):
    stream, (triggers, message) = new_stream(), BAD_PUSHES[case]
    stream.push(noise(0, 50))
    untouched = copy.deepcopy(stream)
    with pytest.raises(fs.InputError, match=message):
        stream.push({"H1": noise(50, 58)["H1"], "L1": triggers})
    np.testing.assert_equal(stream.push(noise(50, 58)), untouched.push(noise(50, 58)))
    np.testing.assert_equal(all_about(stream), all_about(untouched))


def test_other_bad_pushes():
    stream = new_stream()
    with pytest.raises(fs.InputError, match="no detector 'V1'"):
        stream.push({"V1": GOOD})
    with pytest.raises(fs.InputError, match="give Triggers by name"):
        stream.push(GOOD)
    stream.push({})
    with pytest.raises(fs.InputError, match="level is 90"):
        stream.push({"L1": GOOD}, level=90)
    with pytest.raises(fs.InputError, match="numbers in H1 and text in L1"):
        stream.push({"H1": GOOD, "L1": altered(GOOD, template_id=GOOD["template_id"].astype(str))})
    assert not any(stream.segments.values())


def test_a_push_that_fails_in_a_function_or_at_its_last_step_changes_nothing(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    stream = new_stream(rank=lambda batch: np.where(batch["H1"]["snr"] > 15, np.nan, total_snr(batch)))
    stream.push(noise(0, 100))
    before = all_about(stream)
    with pytest.raises(fs.InputError, match="the rank function returned nan"):
        stream.push(events((100, 108), 104, 20))
    with monkeypatch.context() as patch:
        patch.setattr(state, "significance_of", interrupt)
        with pytest.raises(KeyboardInterrupt):
            stream.push(events((100, 108), 104, 9))
    np.testing.assert_equal(all_about(stream), before)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"step": 0.02}, "no more than twice the window"),
        ({"lookback": 0.1}, "leaves no room for slides"),
        ({"rank": None}, "give it a rank"),
        ({"rank": "snr"}, "rank is 'snr'"),
        ({"cuts": ["snr"]}, "cuts holds 'snr'"),
        ({"keep": 0}, "keep is 0"),
        ({"bunch": -1}, "bunch is -1"),
    ],
)
def test_bad_settings_are_refused_at_once(changes, message):
    with pytest.raises(fs.InputError, match=message):
        new_stream(**changes)


@pytest.mark.parametrize("names", ["H1", ["H1"], ["H1", "H1"], ["H1", "L1", "V1"]])
def test_a_stream_has_two_detectors(names):
    with pytest.raises(fs.InputError, match="give two names"):
        fs.Stream(names, 0.01, rank=fs.Sum("snr"), step=1, lookback=10)


@pytest.mark.parametrize("bunch", [0.25, "auto"])
def test_a_look_back_of_which_only_a_sample_is_tested_for_bunches_reads_as_the_batch_call(bunch):
    rng, stream = np.random.default_rng(0), new_stream(lookback=1500, bunch=bunch, keep=8000)
    for start in (0, 900, 1400):
        time, vetoes = [(start, start + 500 if start else 850)], [(start + 10, start + 400)] if not start else []
        options = {"seed": rng, "snr": 4, "templates": 10_000, "glitch_rate": 0.004, "vetoes": vetoes}
        stream.push({name: fs.simulate.triggers(50, time, **options) for name in NAMES})
    assert len(stream.network().detectors["H1"]) > 70_000
    significance = stream.network().significance(SLIDES, 2, keep=8000, precision=0.1)
    rank = significance.events()["rank"][500]
    found, batch = stream.louder(rank), significance.louder(rank)
    assert found.bunch > 0
    assert (found, found.upper_limit()) == (batch, batch.upper_limit())


def test_the_index_finds_every_trigger_that_is_wanted_whatever_the_size_of_its_term():
    rng = np.random.default_rng(0)
    terms = np.append(rng.choice([-1, 1], 500) * 10.0 ** rng.uniform(-60, 60, 500), [0.0, -0.0, 1e300, -1e300, 1, 1])
    groups = rng.integers(-(2**63), 2**63 - 1, 3)[rng.integers(0, 3, len(terms))]
    table = index.Index.of(groups, terms)
    assert (index.term_bounds(table.keys) >= terms[index.rows_of(table.keys)]).all()
    for group, least in zip(groups[::5], terms[::5], strict=True):
        [start], [length] = table.find(index.wanted_from(np.array([group]).view(np.uint64), np.array([least])))
        found = index.rows_of(table.keys[start : start + length])
        assert set(np.flatnonzero((groups == group) & (terms >= least))) <= set(found)
        assert (groups[found] == group).all()
        assert not 1e-30 < abs(least) < 1e30 or (terms[found] >= least - 1e-3 * abs(least)).all()


def test_a_saved_stream_keeps_columns_of_every_kind(tmp_path):
    stream = new_stream()
    for start, text in ((0, "bns"), (50, "nsbh é")):
        kinds = {"text": text, "bytes": b"x" * len(text), "flag": True, "a/b": 1j, "day": np.datetime64("2020-01-01")}
        pushed = noise(start, start + 50)
        for name, each in pushed.items():
            columns = {column: np.full(len(each), value) for column, value in kinds.items()}
            pushed[name] = altered(each, **columns, objects=np.full(len(each), text, object))
        stream.push(pushed)
    stream.save(tmp_path / "stream.h5")
    np.testing.assert_equal(all_about(fs.load(tmp_path / "stream.h5")), all_about(stream))


@pytest.fixture(scope="module")
def with_functions(tmp_path_factory):
    path, stream = (
        tmp_path_factory.mktemp("saved") / "stream.h5",
        new_stream(cuts=[fs.Equal("template_id"), alike], rank=total_snr),
    )
    stream.push(noise(0, 50))
    stream.save(path)
    return path, stream


def test_a_saved_stream_takes_its_functions_again(with_functions):
    path, stream = with_functions
    np.testing.assert_equal(all_about(fs.load(path, cuts=[alike], rank=total_snr)), all_about(stream))
    with pytest.warns(fs.FastslidesWarning, match=r"agree with the stream's on \d{3} pairs, but their code"):
        fs.load(path, cuts=alike, rank=lambda batch: total_snr(batch))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"rank": total_snr}, "was cut by function alike"),
        ({"cuts": [alike]}, "was ranked by function total_snr"),
        ({"cuts": [alike], "rank": fs.Sum("snr")}, "give the rank that it had"),
        ({"cuts": [alike, fs.Equal("snr")], "rank": total_snr}, "has no such cut as Equal"),
        ({"cuts": [lambda a, b: np.abs(a["snr"] - b["snr"]) < 0.6], "rank": total_snr}, "these cuts pass"),
        ({"cuts": [alike], "rank": lambda batch: 1.001 * total_snr(batch)}, "give other ranks"),
    ],
)
def test_a_saved_stream_refuses_other_functions(with_functions, given, message):
    with pytest.raises(fs.InputError, match=message):
        fs.load(with_functions[0], **given)


def test_only_a_stream_takes_functions_and_it_cannot_be_merged(tmp_path, with_functions):
    stream = with_functions[1]
    background = stream.network().background(SLIDES)
    background.save(tmp_path / "background.h5")
    with pytest.raises(fs.InputError, match="only a Stream takes"):
        fs.load(tmp_path / "background.h5", rank=total_snr)
    with pytest.raises(fs.InputError, match="merge takes"):
        fs.merge([background, stream])


@pytest.mark.parametrize("room", [100, 3000, 30_000])
def test_a_disk_that_fills_up_leaves_the_old_file(tmp_path, room):
    path, stream = tmp_path / "stream.h5", new_stream()
    stream.push(noise(0, 100, rate=10))
    path.write_bytes(b"old")
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(OSError, match=r"cannot write .*stream\.h5") as caught:
            stream.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert caught.value.errno == errno.EFBIG
    assert [(each.name, each.read_bytes()) for each in tmp_path.iterdir()] == [("stream.h5", b"old")]


def test_the_example_waits_for_a_half_written_file_and_goes_on_after_a_restart(tmp_path, capsys):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "follow_pycbc_live.py"))
    rng, follower = np.random.default_rng(0), example["Follower"](tmp_path, example["new_stream"]())
    example["write_stride"](tmp_path, 1_400_000_000, rng, ["H1"])
    late = example["write_stride"](tmp_path, 1_400_000_008, rng, signal=True)
    with h5py.File(example["write_stride"](tmp_path, 1_400_000_016, rng, ["H1"]), "a") as file:
        for column, values in file["H1"].items():  # observing, but with no trigger
            file[f"L1/{column}"] = values[:0]
    whole = late.read_bytes()
    for content in (b"", whole[: len(whole) // 2], whole):
        assert "1400000011.000" not in capsys.readouterr().out
        late.write_bytes(content)
        follower.look()
        follower.look()
    assert "1400000011.000  template     42" in capsys.readouterr().out
    assert [segments.duration for segments in follower.stream.segments.values()] == [24, 16]

    follower.stream.save(tmp_path / "stream.h5")
    restarted = example["Follower"](tmp_path, fs.load(tmp_path / "stream.h5"))
    restarted.look()
    restarted.look()
    assert (len(restarted.done), capsys.readouterr().out) == (3, "")
