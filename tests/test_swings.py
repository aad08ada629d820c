"""The look for rates that rise and fall together: its compiled loops against plain NumPy, and what it must not see."""

import numpy as np
import pytest

import fastslides as fs
from fastslides._drift import _swing_sums, swings
from fastslides._model.slide_table import make_slide_table
from fastslides._records.swings import SharedSwings
from fastslides._significance.findings import swing_findings
from fastslides.network import network_timing

ALL = fs.Slides.regular(1)
SEGMENTS = [(0, 9000), (9100, 9130), (10_000, 20_000)]
VETOES = [(start, start + 25) for start in range(40, 20_000, 310)]


def stormy_times(seed, gain=5):
    """Two detectors at 0.1 Hz, both `gain` times as busy in the same tenth of the stretches of 100 s."""
    rng = np.random.default_rng(seed)
    rates = 0.1 * np.where(rng.random(200) < 0.1, gain, 1)
    counts = rng.poisson(100 * rates, (2, 200))
    return [np.sort(100 * (np.repeat(np.arange(200), row) + rng.random(row.sum()))) for row in counts]


def binned(times, slides=ALL, **piece):
    detectors = [fs.Triggers(each, segments=SEGMENTS, vetoes=VETOES) for each in times]
    timing = network_timing(fs.Network(dict(zip("AB", detectors, strict=True)), 0.05))
    bins = swings.time_bins(make_slide_table(slides, timing), 6000)
    live_ticks = [
        each.ticks[live.ticks.ravel().searchsorted(each.ticks, "right") % 2 == 1]
        for each, live in zip(detectors, timing.live, strict=True)
    ]
    return bins, live_ticks, timing.live, swings.bin_triggers(bins, live_ticks, timing.live, **piece)


@pytest.mark.parametrize(
    "slides",
    [ALL, fs.Slides.regular(1, 300), fs.Slides.regular(1, block=700), fs.Slides.regular(1, circular=False)],
    ids=["all", "few", "blocks", "linear"],
)
def test_bins_hold_their_triggers_and_livetime_but_for_the_first_eighth(slides):
    shuffled = [np.random.default_rng(0).permutation(each) for each in stormy_times(0)]
    bins, ticks, live, found = binned(shuffled, slides)
    width = 2**bins.shift
    edges = np.array(
        [
            (start + width // 8, min(start + width, end))
            for first, end in bins.stretches
            for start in range(first, end, width)
        ]
    )
    low, high = edges[:, :1], edges[:, 1:]
    assert len(edges) > 500
    for detector in range(2):
        assert np.array_equal(found.counts[detector], ((low <= ticks[detector]) & (ticks[detector] < high)).sum(axis=1))
        starts, ends = live[detector].ticks.T
        overlaps = np.maximum(np.minimum(high, ends) - np.maximum(low, starts), 0)
        assert np.array_equal(found.livetimes[detector], overlaps.sum(axis=1))


def haar_powers(series):
    padded = np.append(series, np.zeros(2 ** (len(series) - 1).bit_length() - len(series)))
    for span in 2 ** np.arange(1, len(padded).bit_length()):
        halves = padded.reshape(-1, 2, span // 2).sum(axis=2)
        yield span, (np.diff(halves) ** 2).sum() / span


def reference_sums(counts, livetimes):
    """Of one stretch, from tables of all pairs of bins."""
    lags = abs(np.subtract.outer(*[np.arange(counts.shape[1])] * 2))
    exposure = np.outer(*livetimes)
    share = exposure[lags == 1].sum() / exposure[lags > 0].sum()
    weights = (lags == 1) - share * (lags > 0)  # nothing at zero lag

    def centred(values):
        return values - livetimes * (values.sum(axis=1) / livetimes.sum(axis=1))[:, None]

    residuals = centred(counts)
    limits = 4 * (abs(residuals).sum(axis=1) / (livetimes > 0).sum(axis=1))[:, None]
    a, b = centred(np.clip(residuals, -limits, limits))
    live_bins = exposure.sum() / exposure.trace()
    scales = zip(haar_powers(a), haar_powers(weights @ b), strict=True)
    return {
        "expected_pairs": share * np.outer(*counts)[lags > 0].sum(),
        "excess_pairs": residuals[0] @ weights @ residuals[1],
        "clipped_excess": a @ weights @ b,
        "variance_by_scale": sum(one * other / max(live_bins / span, 1) for (span, one), (_, other) in scales),
        "variance_by_bin": ((a[:-1] * b[1:] + a[1:] * b[:-1]) ** 2).sum(),
    }


def test_the_sums_against_tables_of_all_pairs_of_bins():
    found = binned(stormy_times(1))[-1]
    counts, livetimes = found.counts, found.livetimes
    by_length = _swing_sums.neighbour_sums(counts[0], livetimes[0], counts[1], livetimes[1], found.first_bins)
    assert [sums["joined_bins"] for sums in by_length] == [1, 4, 16, 64]
    for sums in by_length:
        stretches = []
        for first, end in zip(found.first_bins, found.first_bins[1:], strict=False):
            starts = np.arange(0, end - first, sums["joined_bins"])
            joined = (np.add.reduceat(values[:, first:end], starts, axis=1) for values in (counts, livetimes))
            stretches.append(reference_sums(*joined))
        for name in stretches[0]:
            assert sums[name] == pytest.approx(sum(stretch[name] for stretch in stretches)), name


def test_pieces_add_up_by_time_and_by_group():
    times = stormy_times(2)
    whole, seam = binned(times)[-1], 12_345 * 10**9
    by_time = (binned(times, owned=owned)[-1] for owned in ((0, seam), (seam, 10**15)))
    by_group = (binned([each[part::2] for each in times])[-1] for part in range(2))
    for pieces in (by_time, by_group):
        assert np.array_equal(swings.added(*pieces).counts, whole.counts)
    with pytest.raises(fs.InputError, match="different bins"):
        swings.added(whole, binned(times, fs.Slides.regular(1, block=700))[-1])


def test_shared_storms_are_found_and_sized_unless_the_slides_are_shorter():
    times = stormy_times(3)
    found = swings.find_swings(binned(times)[-1])
    assert found.found
    assert found.detectors == ["A", "B"]
    assert found.excess == pytest.approx((0.9 + 0.1 * 25) / 1.4**2 - 1, rel=0.3)
    assert not swings.find_swings(binned(times, fs.Slides.regular(1, 10))[-1]).found
    assert not swings.find_swings(binned([times[0], stormy_times(4)[1]])[-1]).found


@pytest.mark.parametrize(
    ("signals", "triggers", "seconds"), [(3000, 1, 0.04), (300, 20, 1), (1, 2000, 30)], ids=["faint", "loud", "long"]
)
def test_signals_in_both_detectors_are_not_taken_for_swings(signals, triggers, seconds):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        starts = np.repeat(rng.uniform(10_000, 19_900, signals), triggers)
        times = [np.append(each, starts + rng.uniform(0, seconds, len(starts))) for each in stormy_times(seed, gain=1)]
        found = swings.find_swings(binned(times)[-1])
        assert (found.tests, found.found) == (4, False)


def test_separate_runs_are_judged_against_the_tests_of_all():
    clear, quiet = SharedSwings(["A", "B"], 17.0, 0.3, 1e-4, 4), SharedSwings([], 0.0, 0.0, 1.0, 4)
    assert swings.joined([quiet, None, clear]).found
    assert not swings.joined([clear, *[quiet] * 10]).found
    assert swings.joined([None]) is None


def stormy_network():
    rng = np.random.default_rng(0)
    detectors = {
        name: fs.Triggers(times, {"snr": rng.uniform(5, 9, len(times)), "group": rng.integers(4, size=len(times))})
        for name, times in zip("AB", stormy_times(3), strict=True)
    }
    return fs.Network(detectors, 0.05, [fs.Equal("group")], rank=fs.Quadrature("snr"), segments=[(0, 20_000)])


def test_every_run_warns_with_the_size_and_the_remedy_and_saves_the_finding(tmp_path):
    network = stormy_network()
    for run in (network.background, lambda slides: network.significance(slides, keep=10, candidates=False)):
        with pytest.warns(fs.FastslidesWarning, match=r"A and B rise and fall .* factor of 1\.[4-9].*`block`") as said:
            result = run(ALL)
        result.save(tmp_path / "saved.h5")
        assert str(said[0].message) in fs.load(tmp_path / "saved.h5").findings
    assert swing_findings(swings.swings_in(network._prepared(ALL))) == [str(said[0].message)]
    assert "were not sought" in network.background(fs.Slides.regular(1, block=30)).findings[-1]


@pytest.mark.filterwarnings("ignore::fastslides.FastslidesWarning")
@pytest.mark.parametrize("slides", [ALL, fs.Slides.regular(1, block=2000)], ids=["by group", "by ring"])
def test_merged_shards_find_what_the_whole_run_finds(slides):
    network = stormy_network()
    merged = fs.merge([network.background(slides, shard=(number, 2)) for number in (1, 2)])
    assert "rise and fall together, over" in merged.findings[-1]
    assert merged.findings[-1] == network.background(slides).findings[-1]
