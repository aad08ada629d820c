"""Rounds of vetoes against a loop over plain scans, and their false alarms against simulation."""

import concurrent.futures
import pickle

import numpy as np
import pandas as pd
import pytest
import scan_calibration

import fastslides as fs
from fastslides._scan import judging, shift_plan
from fastslides._util.parallel import observing

SEGMENTS = fs.Segments([(0, 2000), (2100, 5000)])
TRIALS = ([0.05, 0.3], [5, 9])


def simulated():
    """Three causes, an echo of the first, a channel that a storm of the first hides, and unrelated ones."""
    rng = np.random.default_rng(1)

    def channel(times, noise=100, segments=None, **options):
        snr = np.append(rng.uniform(9, 20, len(times)), 5 + rng.exponential(2, noise))
        times = np.append(times + rng.uniform(-0.04, 0.04, len(times)), rng.uniform(0, 5000, noise))
        return fs.Triggers(times, {"snr": snr}, segments, **options)

    first, second, third, few = (rng.uniform(0, 5000, count) for count in (150, 60, 30, 12))
    first = np.append(first, [0.01, 4999.99])  # their vetoes shorten the span that linear slides work in
    storm = rng.uniform(3000, 3000.01, 60)
    channels = {
        "first": channel(np.append(first, 3000.005)),
        "echo": channel(first[:125]),
        "second": channel(second + 0.2, segments=[(-50, 900), (1000, 6000)]),
        "third": channel(third, vetoes=[(300, 400)]),
        "hidden": channel(few),
        **{f"unrelated {number}": channel(np.empty(0), 300, [(10 * number, 5000)]) for number in range(10)},
        "empty": fs.Triggers([]),
    }
    times = np.concatenate([first, second, third, few, storm, rng.uniform(0, 5000, 200)])
    return fs.Triggers(times, segments=SEGMENTS, vetoes=[(1500, 1600)]), channels


PRIMARY, CHANNELS = simulated()


def by_a_loop(primary, channels, slides, most):
    """A plain scan for each round, and one after the last."""
    scans = [fs.scan(primary, channels, *TRIALS, slides)]
    while len(scans) <= most and (table := scans[-1].to_table())["p_value"][0] <= 0.01:
        vetoes = primary.vetoes | scans[-1].vetoes(table["channel"][0])
        primary = fs.Triggers.from_ticks(primary.ticks, None, primary.segments, vetoes)
        scans.append(fs.scan(primary, channels, *TRIALS, scans[0].slides))
    return scans


@pytest.fixture(scope="module")
def scan():
    return fs.scan(PRIMARY, CHANNELS, *TRIALS, rounds=10)


SLIDES = {
    "default": None,
    "all linear": fs.Slides.regular(23, None, circular=False),
    "circular blocks": fs.Slides.regular(2, 100, block=700),
    "offsets": fs.Slides.from_offsets([{"channel": 1.7 * k} for k in range(-30, 31) if k]),
}


@pytest.mark.parametrize("kind", SLIDES)
def test_rounds_are_a_loop_over_scans(kind):
    scan = fs.scan(PRIMARY, CHANNELS, *TRIALS, SLIDES[kind], rounds=10)
    loop = by_a_loop(PRIMARY, CHANNELS, SLIDES[kind], 10)
    tables = [pd.DataFrame(each.to_table()) for each in loop]
    rounds = pd.DataFrame(scan.rounds())
    assert {"first", "second", "third"} <= set(rounds["channel"])
    assert list(rounds) == ["round", *tables[0], "cumulative_efficiency", "cumulative_deadtime"]
    winners = pd.concat([table[:1] for table in tables[:-1]], ignore_index=True)
    pd.testing.assert_frame_equal(rounds[list(winners)], winners, rtol=1e-9, atol=0)
    pd.testing.assert_frame_equal(pd.DataFrame(scan.to_table()), tables[0])

    start = loop[0].settings
    for number, name in zip(rounds["round"], rounds["channel"], strict=True):
        before, after, row = loop[number - 1], loop[number], rounds.iloc[number - 1]
        assert scan.vetoes(round=number) == before.vetoes(name)
        assert row["cumulative_efficiency"] == pytest.approx(1 - after.settings["triggers"] / start["triggers"])
        assert row["cumulative_deadtime"] == pytest.approx(1 - after.settings["livetime"] / start["livetime"])
        drops, significant = scan.drops(number), tables[number - 1].query("p_value <= 0.01")
        assert drops["channel"].tolist() == significant["channel"].tolist()
        assert drops["log10_p_before"] == pytest.approx(significant["log10_p"].to_numpy())
        later = tables[number].set_index("channel")["log10_p"]
        assert drops["log10_p_after"] == pytest.approx(later[drops["channel"]].to_numpy())
    assert scan.vetoes() == loop[-1].primary.vetoes - PRIMARY.vetoes


def test_an_echo_falls_with_its_cause_and_a_hidden_channel_comes_out(scan):
    assert scan.rounds()["channel"].tolist() == ["first", "second", "third", "hidden"]
    assert scan.trials("hidden")["p_value"].min() > 0.05
    drops = pd.DataFrame(scan.drops(1)).set_index("channel")
    assert drops["log10_p_before"]["echo"] < -2
    assert drops["log10_p_after"]["echo"] == 0
    assert repr(scan).endswith("; 1 empty; 4 rounds>")


def test_the_limit_and_stop_p_end_the_rounds(scan):
    assert scan.still_significant == ()
    two = fs.scan(PRIMARY, CHANNELS, *TRIALS, rounds=2)
    assert (two.rounds()["channel"].tolist(), two.still_significant) == (["first", "second"], ("third", "hidden"))
    primary, rest = by_a_loop(PRIMARY, CHANNELS, None, 1)[-1].primary, {"third": CHANNELS["third"]}
    p_value = fs.scan(primary, rest, *TRIALS).to_table()["p_value"][0]
    for stop_p, rounds in ((p_value * 1.001, 1), (p_value * 0.999, 0)):
        assert len(fs.scan(primary, rest, *TRIALS, rounds=10, stop_p=stop_p).rounds()["round"]) == rounds


def test_a_scan_without_rounds_has_the_first(scan):
    plain = fs.scan(PRIMARY, CHANNELS, *TRIALS)
    pd.testing.assert_frame_equal(pd.DataFrame(plain.rounds()), pd.DataFrame(scan.rounds())[:1])
    assert plain.vetoes() == scan.vetoes(round=1) == scan.vetoes("first")
    pd.testing.assert_frame_equal(pd.DataFrame(plain.drops(1)), pd.DataFrame(scan.drops(1)))


@pytest.mark.parametrize("rounds", [None, 3])
def test_unrelated_channels_give_no_round(rounds, scan):
    none = fs.scan(PRIMARY, {"fan": CHANNELS["unrelated 0"], "empty": []}, *TRIALS, rounds=rounds)
    assert {name: len(column) for name, column in none.rounds().items()} == dict.fromkeys(scan.rounds(), 0)
    assert len(none.vetoes()) == 0


@pytest.mark.parametrize("rounds", [None, 5])
def test_one_meeting_of_two_bunches_wins_no_round(rounds):
    """Nor does it stand in the way of a weaker link that is spread over the run."""
    rng = np.random.default_rng(3)
    bunch, singles = 3000 + np.arange(12) * 0.7, rng.uniform(0, 2000, 50)
    channels = {"bunch": bunch + 0.01, "spread": singles[:4] + 0.01}
    with pytest.warns(fs.FastslidesWarning, match="no round went to bunch,"):  # noqa: PT031
        scan = fs.scan(np.append(bunch, singles), channels, 0.05, segments=SEGMENTS, rounds=rounds)
        winners = scan.rounds()["channel"].tolist()
    assert scan.to_table()["channel"].tolist() == ["bunch", "spread"]
    assert (winners, scan.drops(1)["channel"].tolist()) == (["spread"], ["spread", "bunch"])
    assert scan.still_significant == ()


def test_a_round_may_veto_every_trigger():
    times = np.random.default_rng(2).uniform(0, 2000, 50)
    scan = fs.scan(times, {"a": times, "b": times[:30]}, 0.1, segments=SEGMENTS, rounds=5)
    assert (scan.rounds()["channel"].tolist(), scan.rounds()["cumulative_efficiency"].tolist()) == (["a"], [1])
    assert scan.drops(1)["log10_p_after"].tolist() == [0, 0]


def test_a_round_may_take_all_of_a_channels_livetime():
    times = np.random.default_rng(2).uniform(0, 2000, 50)
    brief = fs.Triggers(times[:1], segments=[(times[0] - 0.05, times[0] + 0.05)])
    scan = fs.scan(times, {"a": times[:30], "b": times[30:45], "brief": brief}, 0.1, segments=SEGMENTS, rounds=5)
    assert scan.rounds()["channel"].tolist() == ["a", "b"]


def test_later_rounds_count_only_vetoed_triggers_and_fit_few_channels(monkeypatch):
    counted, fitted = [], []
    count, chance_of = shift_plan.ShiftPlan.count, judging.chance_of

    def counting(plan, primary, *arguments):
        counted.append(len(primary))
        return count(plan, primary, *arguments)

    monkeypatch.setattr(shift_plan.ShiftPlan, "count", counting)
    monkeypatch.setattr(judging, "chance_of", lambda *arguments: fitted.append(1) or chance_of(*arguments))
    scan = fs.scan(PRIMARY, CHANNELS, *TRIALS, rounds=10)
    scanned = len(CHANNELS) - 1
    assert sum(counted) == scanned * (scan.settings["triggers"] + scan.rounds()["count"].sum())
    assert len(fitted) < 2.5 * scanned  # of 5 times


def test_an_executor_gives_the_same_rounds_and_they_can_be_pickled(scan):
    with concurrent.futures.ThreadPoolExecutor(2) as pool, observing((shares := []).append):
        other = pickle.loads(pickle.dumps(fs.scan(PRIMARY, CHANNELS, *TRIALS, rounds=10, executor=pool)))
    pd.testing.assert_frame_equal(pd.DataFrame(other.rounds()), pd.DataFrame(scan.rounds()))
    assert other.vetoes() == scan.vetoes()
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_written_vetoes_are_labelled_by_round(scan, tmp_path):
    scan.write_vetoes(tmp_path / "vetoes.txt")
    assert fs.read_segments(tmp_path / "vetoes.txt") == scan.vetoes()
    blocks = (tmp_path / "vetoes.txt").read_text().split("# round ")[1:]
    for number, (block, name) in enumerate(zip(blocks, scan.rounds()["channel"], strict=True), 1):
        assert block.startswith(f"{number}, {name}: within ")
        (tmp_path / "one.txt").write_text(f"# {block}")
        assert fs.read_segments(tmp_path / "one.txt") == scan.vetoes(round=number)
    scan.write_vetoes(tmp_path / "two.txt", channels=["echo", "third"])
    assert fs.read_segments(tmp_path / "two.txt") == scan.vetoes("echo") | scan.vetoes("third")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"round": 5}, "has 4 rounds"),
        ({"round": 0}, "from 1 up"),
        ({"window": 1}, "belong to a `channel`"),
        ({"channel": "first", "round": 1}, "give one"),
    ],
)
def test_vetoes_names_mistakes(scan, arguments, message):
    with pytest.raises(fs.InputError, match=message):
        scan.vetoes(**arguments)


@pytest.mark.study
def test_unrelated_channels_rarely_give_a_round():
    noise = scan_calibration.Noise(duration=8192, triggers=400, bunch=4, length=2, storm=1000)
    counts = scan_calibration.false_rounds(noise, np.random.default_rng(1), 3, 150)
    assert counts["round"] <= 4  # at 1% of runs, more has a chance of 2%


def test_an_echo_wins_no_round():
    counts = scan_calibration.Echo().outcomes(np.random.default_rng(1), 0, 25)
    assert (counts["cause wins first"], counts["echo significant at first"]) == (25, 25)
    assert (counts["echo wins a later round"], counts["warned"]) == (0, 0)


@pytest.mark.parametrize("rounds", [None, 2])
def test_short_shared_storms_are_warned_of_and_fewer_slides_see_through_them(rounds):
    primary, channels = scan_calibration.Noise(triggers=3000, storm=3).unrelated(np.random.default_rng(1), 1)
    with pytest.warns(fs.FastslidesWarning, match=r"channel 0 \(\d+%\).*rise and fall together"):
        assert fs.scan(primary, channels, 0.4, rounds=rounds).to_table()["p_value"][0] < 0.01
    few = fs.Slides.regular(1, 6, circular=False)
    assert fs.scan(primary, channels, 0.4, slides=few, rounds=rounds).to_table()["p_value"][0] > 0.05


def test_the_real_day_gives_hvetos_winners_in_their_order(data):
    primary = fs.read_triggers(data / "tables" / "H1-HVETO_RAW_*", segments=scan_calibration.REAL_SEGMENTS)
    rounds = fs.scan(primary, data / "tables" / "H1-HVETO_WINNER_*", [0.05, 0.25, 0.5], rounds=10).rounds()
    assert list(zip(rounds["channel"], rounds["count"], strict=True)) == [
        ("H1:ASC-DHARD_Y_OUT_DQ", 1871),
        ("H1:LSC-POP_A_LF_OUT_DQ", 196),
        ("H1:ASC-AS_A_RF45_Q_PIT_OUT_DQ", 130),
        ("H1:ASC-AS_A_RF45_Q_YAW_OUT_DQ", 81),
    ]
