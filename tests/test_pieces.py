"""Small pieces, their pilot, and lists that are cut and clustered again: each against a plain search in memory."""

import dataclasses
import math
import pickle
from unittest import mock

import h5py
import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import assert_same
from strategies import finely_divided, searches
from test_searches import check_tiers

import fastslides as fs
from fastslides._bunches import survey
from fastslides._records.schema import Tier
from fastslides._run import passes, pieces, pilot, runner
from fastslides._run.exclusions import ReusedSearch, cut_to_live_time, made_reusable
from fastslides._significance import loudest, sparing, thinning
from fastslides._significance.finish import finish, shortened
from fastslides.io.lazy import FileSource
from fastslides.network import ranked_request, runner_of
from fastslides.significance import record_of

quiet = pytest.mark.filterwarnings("ignore::fastslides.FastslidesWarning")
LINEAR = fs.Slides.regular(0.25, circular=False)
SPAN, TEMPLATES = (0, 600), 24
OPTIONS = {"cluster": 0.5, "keep": 2000, "precision": 0.05}


def write_files(folder, louder_template=None, **noise):
    """Merged files whose templates are not in the order of their numbers."""
    rng = np.random.default_rng(5)
    in_file_order, paths = rng.permutation(TEMPLATES), {}
    for name in ("H1", "L1"):
        triggers = fs.simulate.triggers(6, [SPAN], seed=rng, snr=4, templates=TEMPLATES, **noise)
        places = np.argsort(in_file_order)[triggers["template_id"]]
        order = np.argsort(places, kind="stable")
        snr = triggers["snr"] + (0 if louder_template is None else 3 * (places <= louder_template))
        paths[name] = folder / f"{name}-MERGE.hdf"
        with h5py.File(paths[name], "w") as file:
            file[f"{name}/end_time"], file[f"{name}/snr"] = triggers.times[order], snr[order]
            file[f"{name}/template_id"] = triggers["template_id"][order]
            file[f"{name}/template_boundaries"] = places[order].searchsorted(np.argsort(in_file_order))
            file[f"{name}/search/start_time"], file[f"{name}/search/end_time"] = np.array([SPAN]).T
    return paths


def network_of(paths, read, **options):
    detectors = {name: read(path) for name, path in paths.items()}
    return fs.Network(detectors, 0.02, [fs.Equal("template_id")], rank=fs.Quadrature("snr"), **options)


def assert_as_deep_and_exact(result, network, keep):
    assert result.louder(result.exact_from).count >= keep
    expected = network.significance(LINEAR, OPTIONS["cluster"], keep=10**7)
    ranks = result.exact_from + np.linspace(0, 2, 30)
    for name, column in expected.curve(ranks=ranks).items():
        assert result.curve(ranks=ranks)[name] == pytest.approx(column, rel=1e-9), name
    for name in ("time", "rank", "template_id", "index_H1", "row_L1"):
        np.testing.assert_equal(result.candidates()[name], expected.candidates()[name])
    curve = result.curve()
    assert curve["louder"][curve["thinned"]].min() >= OPTIONS["precision"] ** -2


@pytest.fixture
def in_small_pieces(monkeypatch):
    monkeypatch.setattr(pieces, "TRIGGERS_PER_SMALL_PIECE", 650)  # a dozen of them


@pytest.mark.usefixtures("in_small_pieces")
@pytest.mark.parametrize(
    ("louder_template", "passes_needed"), [(None, [pilot.likely_share]), (1, [pilot.likely_share, pilot.safe_share])]
)
def test_a_pilot_spares_work_and_a_wrong_one_costs_only_a_second_pass(tmp_path, louder_template, passes_needed):
    paths = write_files(tmp_path, louder_template)
    with mock.patch.object(passes, "_pass", wraps=passes._pass) as made:
        result = network_of(paths, fs.open_triggers, threads=2).significance(LINEAR, **OPTIONS)
    assert [call.args[-1] for call in made.call_args_list] == passes_needed
    assert_as_deep_and_exact(result, network_of(paths, fs.read_triggers), OPTIONS["keep"])


@pytest.mark.usefixtures("in_small_pieces")
def test_neither_the_pilot_nor_the_threads_change_the_result(tmp_path, monkeypatch):
    paths, listed = write_files(tmp_path), []
    original = loudest._LoudestCollector.listing

    def counting(collector, slides):
        listing = original(collector, slides)
        listed[-1] += len(listing.events["rank"])
        return listing

    monkeypatch.setattr(loudest._LoudestCollector, "listing", counting)
    results = []
    for threads, worth_a_pilot in ((1, 3), (2, 100)):
        listed.append(0)
        monkeypatch.setattr(passes, "PIECES_WORTH_A_PILOT", worth_a_pilot)
        results.append(network_of(paths, fs.open_triggers, threads=threads).significance(LINEAR, **OPTIONS))
    assert_same(*results)
    assert listed[0] < listed[1] / 2


@pytest.mark.usefixtures("in_small_pieces")
def test_lists_stay_short_where_most_events_are_near_zero_lag(tmp_path, monkeypatch):
    """The exclusive background is then searched for again, and is as deep and exact as ever."""
    paths, padding = write_files(tmp_path), 8 * 10**9
    network = network_of(paths, fs.open_triggers)
    runner, request = runner_of(network), ranked_request(network, LINEAR, 0.5, 300, 0.1)
    request = made_reusable(runner, request, sparing.Sparing(padding))
    [unlimited] = runner.run([request])
    monkeypatch.setattr(sparing, "MOST_SPARED", 1000)
    [record] = runner.run([request])
    assert len(record.tiers[0].events["rank"]) < len(unlimited.tiers[0].events["rank"]) / 3

    search, ticks = ReusedSearch(runner, None), record.zero_lag.table[".time"]
    search.add(record)
    with mock.patch.object(runner, "run", wraps=runner.run) as run:
        result = fs.Significance(search.answer(request.excluding(ticks, padding)))
    assert run.call_count == 1
    expected = network_of(paths, fs.read_triggers).significance(LINEAR, 0.5, exclude="zero_lag", padding=8)
    ranks = result.exact_from + np.linspace(0, 2, 20)
    assert result.louder(result.exact_from).count >= 300
    for name in ("louder", "far", "far_low", "far_high"):
        assert result.curve(ranks=ranks)[name] == pytest.approx(expected.curve(ranks=ranks)[name], rel=1e-9)


def test_events_are_spared_if_those_that_stay_are_few_enough(tmp_path, monkeypatch):
    network, near_zero_lag = network_of(write_files(tmp_path), fs.read_triggers), sparing.Sparing(2 * 10**9)
    runner = runner_of(network)
    [long] = runner.run([made_reusable(runner, ranked_request(network, LINEAR, 0.5, 5000, 0.1), near_zero_lag)])
    long.run.settings = dataclasses.replace(long.run.settings, keep=300)
    unlimited = shortened(long, near_zero_lag)
    spared = sparing.triggers_in(sparing.spared_time(unlimited, near_zero_lag), unlimited.trigger_ticks)
    staying = sum(np.count_nonzero(sparing.holds_any(tier.events, spared)) for tier in unlimited.tiers)
    monkeypatch.setattr(sparing, "MOST_SPARED", staying)
    assert shortened(long, near_zero_lag).tiers[0].complete_from == unlimited.tiers[0].complete_from
    monkeypatch.setattr(sparing, "MOST_SPARED", staying - 1)
    assert shortened(long, near_zero_lag).tiers[0].complete_from > unlimited.tiers[0].complete_from


@pytest.mark.parametrize(("taking_over", "is_enough"), [(100, False), (110, True), (120, True)])
def test_a_tier_is_deep_enough_if_the_next_has_the_precision_where_it_ends(taking_over, is_enough):
    """Ten slides hold two events each, so the loudest 100 have an error of 0.101, and the loudest 110 of 0.096."""
    ranks, steps = -np.arange(200.0), np.append(np.arange(10).repeat(2), np.arange(10, 190))
    events = {"rank": ranks, "ring": np.zeros(200, np.int32), "slide": 21 * (steps + 1)}
    first = Tier(np.array([1]), [7], ranks[taking_over - 1], {"rank": ranks[:taking_over]})
    tiers = [first, Tier(np.array([7]), [1], -math.inf, events)]
    assert thinning.is_deep_enough(tiers, thinning.Depth(10, 0.1, None)) == is_enough


@quiet
def test_slides_that_differ_only_in_livetime_serve_the_quiet_ranks_and_others_do_not():
    rng, slides = np.random.default_rng(0), fs.Slides.regular(0.1, circular=False)  # the last tier has 34

    def tier_read_at_the_bottom(busy):
        noise = (fs.simulate.triggers(2400 / fs.Segments(busy).duration, busy, seed=rng, snr=4) for _ in "AB")
        detectors = {
            name: fs.Triggers(each.times, each.columns, [SPAN]) for name, each in zip("AB", noise, strict=True)
        }
        result = fs.Network(detectors, 0.02, rank=fs.Quadrature("snr"), bunch=0).significance(
            slides, 0.01, keep=100, precision=0.02
        )
        tiers = record_of(result).tiers
        by_slide = fs.Network(detectors, 0.02).per_slide(fs.Slides.regular(34.3, circular=False)).livetimes
        assert tiers[-1].slide_livetimes / 1e9 == pytest.approx(by_slide)
        return next(number - len(tiers) for number, tier in enumerate(tiers) if tier.complete_from == -math.inf)

    assert tier_read_at_the_bottom([SPAN]) == -1
    # Both are busy every 70 s, so of the slides by 34.3 s every other one has far more.
    assert tier_read_at_the_bottom([(start, start + 20) for start in range(0, 580, 70)]) < -1


@pytest.mark.usefixtures("in_small_pieces")
def test_shards_read_only_their_own_rows_and_still_find_the_bunches_of_the_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(passes, "PIECES_WORTH_A_PILOT", 100)  # which may need a second pass
    paths = write_files(tmp_path, glitch_rate=0.03)
    whole = network_of(paths, fs.read_triggers)
    with mock.patch.object(FileSource, "_read_part", autospec=True, side_effect=FileSource._read_part) as read:
        for number in (1, 2, 3):
            shard = network_of(paths, fs.open_triggers).significance(LINEAR, **OPTIONS, shard=(number, 3))
            shard.save(tmp_path / f"{number}.h5")
    times_wanted = sum(call.args[2].wanted(np.arange(TEMPLATES)) for call in read.call_args_list)
    assert times_wanted.tolist() == [2] * TEMPLATES  # once in each detector
    merged, expected = fs.merge(map(fs.load, tmp_path.glob("?.h5"))), whole.significance(LINEAR, **OPTIONS)
    assert merged.background.bunch == expected.background.bunch > 0
    assert merged._record.error_model.swings == expected._record.error_model.swings
    assert_as_deep_and_exact(merged, whole, OPTIONS["keep"])


@pytest.mark.usefixtures("in_small_pieces")
@pytest.mark.parametrize(
    ("ask", "fewest_reads"),
    [
        (lambda network, slides: network.background(slides, 6), 21),
        (lambda network, slides: network.significance(slides, keep=500), 6),
    ],
    ids=["background", "significance"],
)
def test_each_stretch_of_the_files_is_read_once(tmp_path, monkeypatch, ask, fewest_reads):
    monkeypatch.setattr(pieces, "TRIGGERS_PER_PIECE", 3000)
    paths, slides = write_files(tmp_path), fs.Slides.regular(0.25, block=100)
    network = network_of(paths, fs.open_triggers, bunch=0)
    with mock.patch.object(FileSource, "_read_part", autospec=True, side_effect=FileSource._read_part) as read:
        result = ask(network, slides)
    assert_same(result, ask(network_of(paths, fs.read_triggers, bunch=0), slides))
    in_file_order = network.detectors["H1"]._group_sizes("template_id")[0]
    places = [np.flatnonzero(call.args[2].wanted(in_file_order)) for call in read.call_args_list]
    assert len(places) >= fewest_reads
    assert all((np.diff(each) == 1).all() for each in places)


def test_bunches_seen_in_some_groups_are_scaled_up_to_all(tmp_path, monkeypatch):
    network = network_of(write_files(tmp_path, glitch_rate=0.03), fs.open_triggers, bunch=0.25)
    arguments = network.detectors, network._timing, network._ranking, ["template_id"], 0.25, 1
    of_all = survey.bunches_in_files(*arguments).size
    monkeypatch.setattr(survey, "MOST_SURVEYED", max(source._rough_length() for source in arguments[0].values()) // 3)
    assert 0.8 * of_all <= survey.bunches_in_files(*arguments).size <= 2 * of_all


def test_a_guess_that_is_too_high_is_followed_by_a_lower_one(tmp_path):
    network = network_of(write_files(tmp_path), fs.read_triggers)
    expected = network.significance(LINEAR, keep=500)
    too_high = loudest.Guess(expected.exact_from + 1, 10)
    guesses = [too_high, too_high._replace(list_from=expected.exact_from + 0.3), loudest.Guess(-math.inf, 1e6)]
    with mock.patch.object(loudest.EventFinder, "_pilot", side_effect=guesses) as guess:
        assert_same(network.significance(LINEAR, keep=500), expected)
    assert guess.call_count == 3


@quiet
@settings(deadline=None)
@given(searches(), st.integers(0, 9), st.sampled_from([1, 6, 10**6]), st.lists(st.integers(0, 80), max_size=3))
def test_a_list_that_is_cut_and_clustered_again_against_the_reference(search, cluster, keep, times):
    case = search.case
    case.min_detectors = len(case.times)
    if case.offsets is None:
        case.multipliers = None
    network = search._replace(origin=0).network()
    request = ranked_request(network, search.slides(), cluster, keep, 0.7)
    with finely_divided():
        [record] = runner_of(network).run([dataclasses.replace(request, sparing=sparing.Sparing(4))])
    result = fs.Significance(finish(cut_to_live_time(record, request.excluding(np.array(times, np.int64), 4))))
    expected = reference.cluster(case, reference.zero_lag(case)[0], cluster)
    assert sorted(result.candidates()["rank"]) == sorted(event.rank for event in expected)
    case.vetoes = [vetoes + [(time - 4, time + 4) for time in times] for vetoes in case.vetoes]
    check_tiers(result, case, cluster)


def with_signals(names=("H1", "L1"), count=3, **options):
    """Each rings every template, and so makes nearly all of the loud background."""
    rng, detectors = np.random.default_rng(1), {}
    times = np.repeat(50.0 + 25 * np.arange(count), 4)
    signals = {"snr": 40 - times / 20 - np.tile(np.arange(4), count), "template_id": np.tile(np.arange(4), count)}
    for name in names:
        noise = fs.simulate.triggers(2, [SPAN], seed=rng, snr=4, templates=4)
        columns = {column: np.append(noise[column], values) for column, values in signals.items()}
        detectors[name] = fs.Triggers(np.append(noise.times, times), columns, [SPAN])
    return fs.Network(detectors, 0.02, [fs.Equal("template_id")], rank=fs.Quadrature("snr"), **options)


@pytest.mark.parametrize(("most_spared", "searches_needed"), [(sparing.MOST_SPARED, 1), (5, 2)])
def test_one_list_serves_the_exclusive_background_or_else_the_search_is_made_again(
    monkeypatch, most_spared, searches_needed
):
    monkeypatch.setattr(sparing, "MOST_SPARED", most_spared)
    network = with_signals()
    runner, request = runner_of(network), ranked_request(network, LINEAR, 0.5, 100, 0.2)
    request = made_reusable(runner, request, sparing.Sparing(10**8))
    with mock.patch.object(runner, "run", wraps=runner.run) as run:
        search = ReusedSearch(runner, None)
        search.add(runner.run([request])[0])
        result = fs.Significance(search.answer(request.excluding(np.array([50, 75, 100]) * 10**9, 10**8)))
    assert run.call_count == searches_needed
    expected = network.significance(LINEAR, 0.5, exclude=[50, 75, 100])
    ranks = result.exact_from + np.linspace(0, 2, 20)
    assert result.louder(result.exact_from).count >= 100
    assert result.livetime == expected.livetime
    for name in ("louder", "effective_count", "far", "far_low", "far_high"):
        np.testing.assert_equal(result.curve(ranks=ranks)[name], expected.curve(ranks=ranks)[name])


@pytest.mark.parametrize(
    ("names", "precision", "searches_needed"),
    [(("H1", "L1"), 0.1, 1), (("H1", "L1"), None, 4), (("H1", "L1", "V1"), 0.1, 4)],
    ids=["one list", "exact", "a veto may leave a smaller event"],
)
def test_each_level_of_removal_is_the_search_without_that_time(names, precision, searches_needed):
    network, options = with_signals(names), {"keep": 3000, "precision": precision}
    slides = fs.Slides.regular(0.25, 400)
    with mock.patch.object(runner.Runner, "run", autospec=True, side_effect=runner.Runner.run) as run:
        hierarchy = network.hierarchical_removal(slides, 0.5, far=1e-5, **options)
    assert run.call_count == searches_needed
    assert hierarchy.removed == (50, 75, 100)
    levels = pickle.loads(pickle.dumps(hierarchy)).levels
    assert len(levels[1:]) == len(list(reversed(levels))) - 1 == 3
    for count, level in enumerate(levels):
        expected = network.significance(slides, 0.5, exclude=hierarchy.removed[:count], padding=0.520000001, **options)
        ranks = np.linspace(max(level.exact_from, expected.exact_from, 5), 45, 100)
        for name in ("louder", "effective_count", "far"):
            assert level.curve(ranks=ranks)[name] == pytest.approx(expected.curve(ranks=ranks)[name], rel=1e-12)
        np.testing.assert_equal(level.contributors(ranks[0], None), expected.contributors(ranks[0], None))


def test_the_levels_of_removal_hold_each_event_once():
    hierarchy = with_signals(count=8).hierarchical_removal(LINEAR, far=1e-6, max_removals=20)
    [held] = hierarchy.levels._levels._events
    assert len(hierarchy.removed) >= 8
    assert len(held.table["rank"]) == hierarchy.levels[0].background.count
