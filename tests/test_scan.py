"""A scan's counts against a slow reference, and its p-values against simulation."""

import math

import numpy as np
import pytest
import scan_calibration
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import nbinom

import fastslides as fs
from fastslides._scan import _partners
from fastslides._scan.chance import Bunching, bunching_of, chance_of, log10_tail
from fastslides.errors import collecting_warnings

DAY = [(0, 5000)]


def with_partner(primary, times, window):
    return int((np.abs(primary[:, None] - times) <= window).any(axis=1).sum())


def noise(rng, count, segments=DAY, **options):
    times = rng.uniform(segments[0][0], segments[-1][1], count)
    return fs.Triggers(times, {"snr": 5 + rng.exponential(3, count)}, segments, **options)


@given(st.data(), st.sampled_from([3, 10, 1001, 8192, 10**9, 2**52 + 1]), st.integers(0, 2**32))
def test_both_kernel_methods_match_the_reference(data, step, seed):
    """Triggers crowd within a tick of the windows' edges, in every slide."""
    rng, most = np.random.default_rng(seed), (step - 1) // 2
    windows = np.unique(data.draw(st.lists(st.integers(0, most) | st.just(most), min_size=1, max_size=4)))
    first = data.draw(st.integers(-6, 3))
    ks = np.arange(first, first + data.draw(st.integers(1, 8)))
    anchors = rng.integers(-5 * step, 5 * step, 4)

    def near(count, edges):
        offsets = rng.choice(edges, count) + rng.integers(-1, 2, count) + rng.integers(-3, 4, count) * step
        return np.sort(np.append(rng.choice(anchors, count) + offsets, rng.integers(-5 * step, 5 * step, count)))

    primary, times = near(30, [*windows, *-windows]), near(data.draw(st.integers(0, 30)), [0, 0, *windows])
    levels = rng.integers(1, 4, len(times)).astype(np.int32)
    expected = [
        [[with_partner(primary, times[levels > level] + k * step, window) for k in ks] for window in windows]
        for level in range(3)
    ]
    by_pairs, by_slides = (_partners.Tally(windows, 3, len(ks), lambda: None) for _ in range(2))
    by_pairs.take(times, levels)
    by_pairs.add_steps(primary, step, ks[0], ks[-1], 0)
    by_slides.take(times, levels)
    by_slides.add_offsets(primary, ks * step, np.arange(len(ks)))
    assert by_pairs.counts().tolist() == expected
    assert by_slides.counts().tolist() == expected


SLIDES = [
    fs.Slides.regular(3, 41, circular=False),
    fs.Slides.regular(40, None, circular=False),
    fs.Slides.regular(2.5, 30, {"primary": 2, "channel": 0}, circular=False),
    fs.Slides.regular(7),
    fs.Slides.regular(3, 20, (1, 0), block=90),
    fs.Slides.regular(61),
    fs.Slides.from_offsets([{"channel": 5}, {"primary": 17.5}, {"channel": 9000}, {"channel": -3}]),
    fs.Slides.from_offsets([{"channel": 5}, {"primary": 700.5}, {"channel": 301}, {"channel": 2.5}], circular=True),
]


@pytest.mark.parametrize("slides", SLIDES, ids=str)
def test_every_kind_of_slide_agrees_with_a_network(slides):
    rng = np.random.default_rng(2)
    primary = noise(rng, 400, [(0, 300), (310, 1000)], vetoes=[(100, 130)])
    channel = noise(rng, 700, [(-20, 600), (640, 900)], vetoes=[(400, 420)])
    scan = fs.scan(primary, {"aux": channel}, [1, 0.1], [9, 5], slides)
    trials = scan.trials("aux")
    assert list(zip(trials["threshold"], trials["window"], strict=True)) == [(5, 0.1), (5, 1), (9, 0.1), (9, 1)]
    for row, (window, threshold) in enumerate(zip(trials["window"], trials["threshold"], strict=True)):
        pair = {"primary": primary, "channel": channel.select(channel["snr"] >= threshold)}
        widest = fs.Network(pair, 1)  # the widest window decides which slides a ring can use
        counts = []
        for events in (widest.zero_lag(), widest.coincidences(slides)):
            close = np.abs(events.dt("primary", "channel")) <= window
            counts.append(len(set(zip(events.slide[close], events.index["primary"][close], strict=True))))
        assert trials["count"][row] == counts[0]
        share = widest.zero_lag_livetime / widest.per_slide(slides).livetimes.sum()
        assert trials["expected"][row] == pytest.approx(counts[1] * share, rel=1e-12)
    assert scan.to_table()["livetime"][0] == widest.zero_lag_livetime


def test_the_table_ranks_linked_channels_first_at_their_best_trial():
    rng = np.random.default_rng(3)
    primary = noise(rng, 500, vetoes=[(1000, 1500)])
    quiet = noise(rng, 800)
    times = np.concatenate([primary.times[:100] + rng.uniform(-0.09, 0.09, 100), quiet.times])
    witness = fs.Triggers(times, {"snr": np.append(np.full(100, 20.0), np.minimum(quiet["snr"], 19))}, DAY)
    scan = fs.scan(primary, {"a": noise(rng, 500), "witness": witness, "z": quiet}, [0.02, 0.1, 0.5], [5, 20])
    table = scan.to_table()
    assert (table["channel"][0], table["window"][0], table["threshold"][0]) == ("witness", 0.1, 20)
    assert table["extrapolated"].tolist() == [True, False, False]
    assert table["log10_p"][0] < -50
    assert table["p_value"][1] > 0.05
    assert table["p_value"] == pytest.approx(10 ** table["log10_p"])
    assert repr(scan) == "<Scan: 1 of 3 channels with p < 0.05>"
    live = primary.segments - primary.vetoes
    for row, name in enumerate(table["channel"]):
        vetoes = scan.vetoes(name)
        vetoed = sum(time in vetoes for time in primary.times)
        assert vetoed == table["count"][row]
        assert table["efficiency"][row] == vetoed / sum(time in live for time in primary.times)
        assert table["deadtime"][row] == pytest.approx(vetoes.duration / 4500, rel=1e-12)
    wide = scan.vetoes("witness", window=0.5, threshold=5)
    assert sum(time in wide for time in primary.times) == scan.trials("witness")["count"][2]


def test_windows_and_thresholds_are_closed_to_the_tick():
    start = 1_400_000_000 * 10**9
    segments = fs.Segments.from_ticks([(start, start + 10**13)])
    ticks = start + 10**12 * np.arange(1, 5)
    channel = fs.Triggers.from_ticks(np.add(ticks, [10**8, -(10**8), 10**8 + 1, 0]), {"snr": [8, 8, 8, 7.999]})
    scan = fs.scan(fs.Triggers.from_ticks(ticks, segments=segments), {"aux": channel}, 0.1, 8)
    assert scan.to_table()["count"].tolist() == [2]
    assert scan.vetoes("aux").ticks[:2].tolist() == [
        [ticks[0], ticks[0] + 2 * 10**8 + 1],
        [ticks[1] - 2 * 10**8, ticks[1] + 1],
    ]


def test_p_values_are_corrected_for_every_trial():
    rng = np.random.default_rng(4)
    primary = noise(rng, 300)
    witness = fs.Triggers(primary.times[:30], {"snr": np.full(30, 9.0)})
    alone = fs.scan(primary, {"w": witness}, 0.1, 6)
    among = fs.scan(primary, {"w": witness, "b": noise(rng, 50), "c": noise(rng, 50), "none": []}, 0.1, [6, 7])
    assert (alone.trial_count, among.trial_count) == (1, 6)
    assert among.to_table()["p_value"][0] / alone.to_table()["p_value"][0] == pytest.approx(6)


def test_within_the_slides_reach_the_p_value_is_at_least_their_share():
    beat = np.arange(100.0, 4900, 7)  # every seventh slide matches as zero lag does, but for the two ends
    table = fs.scan(beat[30:-30], {"beat": beat}, 0.1, segments=DAY).to_table()
    assert not table["extrapolated"][0]
    assert table["p_value"][0] == pytest.approx((1 + 2 * (150 // 7)) / 301)


def test_the_shortest_shifts_set_the_mean_where_they_are_higher():
    """Each storm lasts a tenth of the slides' reach. The mean of all slides would take that for a link."""
    rng = np.random.default_rng(10)
    starts = np.arange(400.0, 40_000, 400)
    first, second = (np.add.outer(starts, np.zeros(10)) + rng.uniform(0, 60, (len(starts), 10)) for _ in range(2))
    scan = fs.scan(first.ravel(), {"aux": second.ravel()}, 0.4, segments=[(0, 41_000)])
    shortest = [with_partner(first.ravel(), second.ravel() + shift, 0.4) for shift in range(-15, 16) if shift]
    exposure = 1 - 8 / 41_000  # of those slides, on average

    trial = scan.trials("aux")
    assert trial["count"] > 4 * trial["expected"]
    counts, errors = trial["count"].astype(float), trial["expected_error"]
    from_shortest, from_all = (
        10 ** log10_tail(counts, mean, errors**2) for mean in (np.mean(shortest) / exposure, trial["expected"])
    )
    assert trial["p_value"] == pytest.approx(from_shortest, rel=0.02)
    assert from_shortest > 2 * from_all


def slid_counts(values, count, spread=1.0, skew=1.0):
    """What `chance_of` makes of one trial whose slides all have the livetime of zero lag."""
    bunching = Bunching(np.array([spread]), np.array([skew]))
    return chance_of(np.array([count], float), np.array([values], float), np.ones(len(values)), slice(None), bunching)


def test_the_variance_is_widened_by_the_number_of_independent_slides():
    alternating, in_runs = np.tile([0, 20], 50), np.repeat([0, 20, 0, 20], 25)
    variance = np.var(alternating, ddof=1)
    assert slid_counts(alternating, 50).error ** 2 == pytest.approx(variance * (1 + 10 / 100))
    likeness = (96 - 3) / 100  # neighbours that are alike, less those that differ
    independent = 100 * (1 - likeness) / (1 + likeness)
    assert slid_counts(in_runs, 50).error ** 2 == pytest.approx(variance * (1 + 10 / independent))


def test_the_primarys_bunches_bound_the_variance_and_lengthen_the_tail():
    steady = np.full(100, 10)
    chance = slid_counts(steady, 60, spread=3)
    assert chance.error**2 == pytest.approx(3 * (10 + 3 / 100) * (1 + 10 / 100))
    assert slid_counts(steady, 60, spread=3, skew=30).log10_p > chance.log10_p + 1


def test_a_slide_that_ties_with_zero_lag_reaches_it():
    slides = [0] * 99 + [9]
    tied, beaten = slid_counts(slides, 9), slid_counts(slides, 10)
    assert (tied.extrapolated[0], beaten.extrapolated[0]) == (False, True)
    assert 10**tied.log10_p == pytest.approx(2 / 101)


def test_each_trial_is_judged_as_it_would_be_alone():
    """The primary's bunches weigh more in the wider window."""
    rng, slides = np.random.default_rng(11), fs.Slides.regular(3, 40, circular=False)
    primary = fs.Triggers(np.repeat(rng.uniform(0, 4999, 20), 10) + rng.uniform(0, 1, 200), segments=DAY)
    channels = {"aux": noise(rng, 30)}
    trials = fs.scan(primary, channels, [0.01, 1], [5, 8], slides).trials("aux")
    for window, threshold, error in zip(trials["window"], trials["threshold"], trials["expected_error"], strict=True):
        alone = fs.scan(primary, channels, window, threshold, slides).trials("aux")
        assert alone["expected_error"] == pytest.approx(error)


def test_times_on_a_grid_are_no_link():
    rng = np.random.default_rng(9)
    first, second = (rng.choice(5000, 1000, replace=False) * 1.0 for _ in range(2))
    trials = fs.scan(first, {"aux": second}, [0.001, 0.6], segments=DAY).trials("aux")
    assert trials["expected"] == pytest.approx(1000 * 1000 / 5000, rel=0.02)
    assert trials["p_value"].min() > 0.05


def test_one_bunch_that_no_slide_met_is_no_discovery():
    bunches = np.add.outer([1000.0, 2000, 3000, 4000], np.linspace(0, 0.01, 20)).ravel()
    table = fs.scan(bunches, {"once": [2000.0]}, 0.1, segments=DAY).to_table()
    assert (table["count"][0], table["expected"][0]) == (20, 0)
    assert table["p_value"][0] > 4 * 0.2 / 5000  # the true chance of landing on a bunch


def test_bunching_against_every_place_of_the_window():
    ticks = np.array([100, 101, 101, 105, 300, 309, 700])
    for window in (0, 2, 5):
        inside = (np.abs(np.arange(1000)[:, None] - ticks) <= window).sum(axis=1)
        expected = [inside.var() / inside.mean(), np.mean((inside - inside.mean()) ** 3) / inside.var()]
        assert np.ravel(bunching_of(ticks, np.array([window]), 1000)) == pytest.approx(expected)


@pytest.mark.parametrize(("count", "mean", "variance"), [(0, 2, 3), (9, 2, 3), (900, 5, 5.2), (4000, 300, 700)])
def test_the_tail_does_not_underflow(count, mean, variance):
    terms = nbinom.logpmf(np.arange(count, count + 2000), mean**2 / (variance - mean), mean / variance)
    found = log10_tail(*np.array([[count], [mean], [variance]], float))[0]
    assert found == pytest.approx(np.logaddexp.reduce(terms) / math.log(10), abs=1e-3)


@pytest.mark.study
def test_bunches_and_shared_storms_rarely_give_a_false_alarm():
    rng = np.random.default_rng(5)
    kind = scan_calibration.Noise(duration=8192, triggers=600, bunch=4, length=2, storm=500)
    ours, poisson = scan_calibration.false_alarms(kind.scan(rng, 4) for _ in range(200))
    assert ours <= 0.07
    assert poisson > 0.5


def test_a_weak_link_is_found_in_such_noise():
    rng = np.random.default_rng(6)
    scan, channels = scan_calibration.Noise(bunch=4, length=2, storm=1000).scan(rng, 10)
    linked = channels["channel 0"]
    times = np.append(linked.times, rng.choice(scan.primary.times, 60) + rng.normal(0, 0.03, 60))
    channels["channel 0"] = fs.Triggers(times, {"snr": np.append(linked["snr"], np.full(60, 9))})
    table = fs.scan(scan.primary, channels, scan_calibration.WINDOWS, scan_calibration.THRESHOLDS).to_table()
    assert table["channel"][table["p_value"] < 0.01].tolist() == ["channel 0"]


def test_delays_are_taken_out_on_the_primarys_clock():
    primary = noise(np.random.default_rng(7), 200)
    channels = {"H1:A-LATE": primary.times[:50] + 2, "H1:A-PROMPT": primary.times[:40]}
    for delays, name, count in (({"H1_A_LATE": 2}, "H1:A-LATE", 50), ({"primary": -2}, "H1:A-LATE", 50)):
        scan = fs.scan(primary, channels, 0.001, delays=delays)
        assert scan.trials(name)["count"] == count
        assert all(time in scan.vetoes(name) for time in primary.times[:50] if time < 4998)


def test_picosecond_tags_go_slide_by_slide():
    rng = np.random.default_rng(8)
    tags = rng.integers(0, 10**13, 20_000)
    primary = fs.Triggers.from_ticks(tags, segments=[(0, 10)], tick=1e-12)
    table = fs.scan(
        primary, {"b": fs.Triggers.from_ticks(tags[:99] + 500, tick=1e-12), "ns": [1.0]}, 5e-10, ignore="ns"
    )
    assert table.to_table()["count"].tolist() == [99]
    with collecting_warnings():
        assert "ticks of 1e-09 s" in fs.scan(primary, {"ns": [1.0]}, 1e-9).to_table()["note"][0]


def test_segments_narrow_those_of_the_primary():
    scan = fs.scan(fs.Triggers([10.0, 900.0], segments=DAY), {"aux": [10.0, 900.0]}, 0.1, segments=[(500, 9000)])
    assert (scan.settings["livetime"], scan.to_table()["count"][0]) == (4500, 1)


def test_decades_apart():
    times = np.array([1.0, 2e9])
    channels = {"near": times + 0.05, "elsewhere": fs.Triggers([2.1e9], segments=[(2.1e9, 2.2e9)])}
    with pytest.warns(fs.FastslidesWarning, match="never live with the primary"):
        table = fs.scan(times, channels, 0.1, segments=[(0, 2e9 + 1)]).to_table()
    assert (table["count"].tolist(), table["status"].tolist()) == ([2, 0], ["ok", "no livetime"])


def test_a_primary_without_segments_is_warned_of():
    with pytest.warns(fs.FastslidesWarning, match="the primary has no segments"):
        scan = fs.scan([10.0, 500.0, 900.0], {"aux": [9.95, 900.05]}, 0.1)
    assert scan.to_table()["count"].tolist() == [2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"windows": []}, "windows is empty"),
        ({"windows": [-1]}, "zero or more"),
        ({"windows": np.arange(300) / 1000}, "at most 254"),
        ({"thresholds": [math.nan]}, "give a number"),
        ({"slides": 300}, "give Slides"),
        ({"slides": fs.Slides.regular(0.2)}, "twice the window"),
        ({"slides": fs.Slides.from_offsets([{"channel": 1e6}])}, "no slide has any livetime"),
        ({"channels": {}}, "no channels"),
        ({"channels": [1.0, 2.0]}, "channels must map"),
        ({"channels": [fs.Triggers([1.0])]}, "channels must map"),
        ({"channels": {3: [1.0]}}, "name it with text"),
        ({"ignore": "a*"}, "outside `ignore`"),
        ({"ignore": [3]}, "ignore holds 3"),
        ({"rounds": 0}, "rounds is 0"),
        ({"rounds": True}, "rounds is True"),
        ({"stop_p": 1}, "below 1"),
        ({"stop_p": math.nan}, "stop_p is nan"),
        ({"delays": {"other": 1}}, "neither a channel nor"),
        ({"where": "snr >>"}, "snr >>"),
        ({"executor": 4}, "executor is 4"),
        ({"primary": []}, "no triggers"),
        ({"primary": [6000.0]}, "none of the primary's 1 triggers is live"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(fs.InputError, match=message):
        fs.scan(**{"primary": [1.0], "channels": {"aux": [1.0]}, "windows": 0.1, "segments": DAY} | change)


def test_the_real_channels_are_found_and_not_when_moved(data):
    segments = scan_calibration.REAL_SEGMENTS
    primary = fs.read_triggers(data / "tables" / "H1-HVETO_RAW_*", segments=segments)
    table = fs.scan(primary, data / "tables" / "H1-HVETO_WINNER_*", 0.25).to_table()
    assert dict(zip(table["channel"], table["count"], strict=True)) == {
        "H1:ASC-DHARD_Y_OUT_DQ": 1871,
        "H1:LSC-POP_A_LF_OUT_DQ": 378,
        "H1:ASC-AS_A_RF45_Q_PIT_OUT_DQ": 267,
        "H1:ASC-AS_A_RF45_Q_YAW_OUT_DQ": 143,
    }
    assert table["log10_p"].max() < -10
    for scan, _ in scan_calibration.moved_real_scans(data / "tables", [-700, -300, 300, 500]):
        assert scan.to_table()["p_value"].min() > 0.05
