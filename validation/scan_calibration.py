"""How often does a scan find a channel that has no link of its own to the primary?

    python validation/scan_calibration.py [RUNS [STUDY ...]]

The studies, all by default:

ranking  How often do unrelated channels give any p < 0.05? Beside it stands a Poisson test on the mean rates, with the
         same counts and the same correction for trials. With FASTSLIDES_DATA set, real channels that are moved in time
         are scanned too.
rounds   How often do unrelated channels win a round at stop_p = 0.01?
echoes   How often does a channel that only echoes the true one win a round, or an unrelated one after it?
"""

import collections
import os
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.stats import poisson

import fastslides as fs
from fastslides.errors import collecting_warnings

WINDOWS = (0.1, 0.2, 0.5, 1.0)
THRESHOLDS = (6, 8, 12, 25)
STOP_P, MOST_ROUNDS = 0.01, 10
REAL_SEGMENTS = [(1262736218, 1262738314), (1262746200, 1262762267), (1262790978, 1262817489)]


@dataclass(frozen=True)
class Noise:
    """Bunches start at a rate that all channels share, and are otherwise independent."""

    duration: float = 20_000
    triggers: int = 1000  # in each channel, on average
    bunch: float = 1  # triggers in a bunch, on average
    length: float = 0  # of a bunch, in seconds
    power_law: bool = False  # of the sizes of bunches, up to 300, in place of a geometric law
    storm: float = 0  # how long the shared rate takes to change, in seconds; 0 for a steady rate

    def rate(self, rng):
        """For each second, its share of the triggers: log-normal, with a factor of e for one sigma."""
        seconds = int(self.duration)
        if not self.storm:
            return np.full(seconds, 1 / seconds)
        spectrum = np.fft.rfft(rng.normal(size=seconds))
        wander = np.fft.irfft(spectrum * np.exp(-0.5 * (np.pi * self.storm * np.fft.rfftfreq(seconds)) ** 2), seconds)
        rate = np.exp(wander / wander.std())
        return rate / rate.sum()

    def draw(self, rng, cumulative):
        count = rng.poisson(self.triggers / self.bunch)
        starts = np.interp(rng.random(count), cumulative, np.arange(len(cumulative)))
        sizes = rng.zipf(2.3, count).clip(max=300) if self.power_law else rng.geometric(1 / self.bunch, count)
        times = np.repeat(starts, sizes) + rng.uniform(0, self.length, sizes.sum())
        # A loud bunch is loud throughout.
        snr = 6 * np.repeat(1 + rng.pareto(2.5, count), sizes) * rng.uniform(1, 1.2, len(times))
        return fs.Triggers(times, {"snr": snr}, [(0, self.duration)])

    def unrelated(self, rng, channels):
        """A primary, and so many channels."""
        cumulative = np.append(0, np.cumsum(self.rate(rng)))
        others = {f"channel {number}": self.draw(rng, cumulative) for number in range(channels)}
        return self.draw(rng, cumulative), others

    def scan(self, rng, channels, windows=WINDOWS, thresholds=THRESHOLDS):
        primary, others = self.unrelated(rng, channels)
        with collecting_warnings():  # of storms
            return fs.scan(primary, others, windows, thresholds, threads=1), others


MIXED = Noise(bunch=4, length=2, storm=1000)
NOISES = {
    "Poisson": Noise(),
    "Bunches of 5 in 0.05 s": Noise(bunch=5, length=0.05),
    "Bunches of 10 in 8 s": Noise(bunch=10, length=8),
    "Bunches of 1 to 300 in 1 s, by a power law": Noise(bunch=2.3, length=1, power_law=True),
    "Storms of 1000 s": Noise(storm=1000),
    "Bunches of 4 in 2 s, storms of 1000 s": MIXED,
    "The same, 100 triggers a channel": replace(MIXED, triggers=100),
    "The same, 5000 triggers a channel": replace(MIXED, triggers=5000),
    "Bunches of 4 in 2 s, storms of 200 s": replace(MIXED, storm=200),
    "Storms of 20 s": Noise(storm=20),
}


def poisson_p(scan, channels):
    """The least corrected p-value of a Poisson test that takes each channel's rate to be steady."""
    settings, least = scan.settings, 1.0
    for name, channel in channels.items():
        trials = scan.trials(name)
        loud = (channel["snr"] >= trials["threshold"][:, None]).sum(axis=1)
        mean = settings["triggers"] * loud * 2 * trials["window"] / settings["livetime"]
        least = min(least, np.nanmin(poisson.sf(trials["count"] - 1, mean), initial=1))
    return least * scan.trial_count


def false_alarms(scans):
    """The shares of these scans with any p < 0.05: by slides, and by the Poisson test."""
    least = [(scan.to_table()["p_value"][0], poisson_p(scan, channels)) for scan, channels in scans]
    return np.mean(np.array(least) < 0.05, axis=0)


def moved_real_scans(folder, shifts):
    (primary,) = [fs.read_triggers(path, segments=REAL_SEGMENTS) for path in folder.glob("H1-HVETO_RAW_*")]
    real = [fs.read_triggers(path, segments=REAL_SEGMENTS) for path in sorted(folder.glob("H1-HVETO_WINNER_*"))]
    for shift in shifts:
        channels = {str(channel["channel"][0]): channel.shifted(shift) for channel in real}
        yield fs.scan(primary, channels, WINDOWS, (8, 10, 15, 25)), channels


def with_triggers(triggers, times, snr):
    return fs.Triggers(np.append(triggers.times, times), {"snr": np.append(triggers["snr"], snr)}, triggers.segments)


def scan_in_rounds(primary, channels):
    """The scan, and whether it warned that rates rise and fall together."""
    with collecting_warnings() as warnings:
        scan = fs.scan(primary, channels, WINDOWS, THRESHOLDS, rounds=MOST_ROUNDS, stop_p=STOP_P, threads=1)
    return scan, any("rise and fall" in message for message in warnings)


def false_rounds(noise, rng, channels, runs):
    """In how many runs unrelated channels had a p-value under STOP_P, won a round, and were warned of."""
    counts = collections.Counter()
    for _ in range(runs):
        scan, has_warned = scan_in_rounds(*noise.unrelated(rng, channels))
        counts["significant"] += bool(scan.to_table()["p_value"][0] <= STOP_P)
        counts["round"] += len(scan.rounds()["round"]) > 0
        counts["warned"] += has_warned
    return counts


@dataclass(frozen=True)
class Echo:
    """The channel "cause" makes glitches in the primary. "echo" sees the cause's triggers, but not the primary."""

    noise: Noise = MIXED
    glitching: float = 0.3  # the share of the cause's triggers that make a glitch
    scatter: float = 0.02  # the standard deviation of a glitch's delay, in seconds
    seen: float = 0.7  # the share of the cause's triggers that the echo has, beside its own noise
    echo_scatter: float = 0.02

    def draw(self, rng, unrelated):
        primary, channels = self.noise.unrelated(rng, unrelated + 2)
        cause = channels.pop("channel 0")

        def copied(into, share, scatter):
            rows = rng.random(len(cause)) < share
            snr = cause["snr"][rows] * rng.uniform(1, 1.2, rows.sum())
            return with_triggers(into, cause.times[rows] + rng.normal(0, scatter, rows.sum()), snr)

        echo = copied(channels.pop("channel 1"), self.seen, self.echo_scatter)
        return copied(primary, self.glitching, self.scatter), {"cause": cause, "echo": echo, **channels}

    def outcomes(self, rng, unrelated, runs):
        """In how many runs each thing happened."""
        counts = collections.Counter()
        for _ in range(runs):
            scan, has_warned = scan_in_rounds(*self.draw(rng, unrelated))
            winners = scan.rounds()["channel"].tolist()
            counts["cause wins first"] += winners[:1] == ["cause"]
            counts["echo significant at first"] += bool(scan.trials("echo")["p_value"].min() <= STOP_P)
            counts["echo wins a later round"] += winners[:1] == ["cause"] and "echo" in winners
            counts["unrelated wins"] += bool(set(winners) - {"cause", "echo"})
            counts["warned"] += has_warned
        return counts


ECHOES = {
    "Poisson": Echo(Noise()),
    "Bunches of 4 in 2 s, storms of 1000 s": Echo(),
    "The same, and the echo sees every trigger": Echo(seen=1),
    "The same noise, and the echo scatters by 0.2 s": Echo(echo_scatter=0.2),
    "The same noise, and both scatter by 0.1 s": Echo(scatter=0.1, echo_scatter=0.1),
}


#: The kinds of noise that come nearest to a false alarm in the study of the ranking.
NOISES_FOR_ROUNDS = (
    "Bunches of 10 in 8 s",
    "Bunches of 1 to 300 in 1 s, by a power law",
    "Bunches of 4 in 2 s, storms of 1000 s",
    "Bunches of 4 in 2 s, storms of 200 s",
    "Storms of 20 s",
)


def study_rounds(runs):
    rng = np.random.default_rng(2)
    print(f"| Noise, with 20 unrelated channels | Best p <= {STOP_P} | Any round | Warned of storms |")
    print("|---|--:|--:|--:|")
    for name in NOISES_FOR_ROUNDS:
        counts = false_rounds(NOISES[name], rng, 20, runs)
        shares = (f"{counts[column] / runs:.1%}" for column in ("significant", "round", "warned"))
        print(f"| {name} | {' | '.join(shares)} |", flush=True)


def study_echoes(runs):
    rng = np.random.default_rng(3)
    columns = ("cause wins first", "echo significant at first", "echo wins a later round", "unrelated wins", "warned")
    print(f"| Noise, with 8 unrelated channels | {' | '.join(map(str.capitalize, columns))} |")
    print(f"|---|{'--:|' * len(columns)}")
    for name, echo in ECHOES.items():
        counts = echo.outcomes(rng, 8, runs)
        print(f"| {name} | {' | '.join(f'{counts[column] / runs:.1%}' for column in columns)} |", flush=True)


def study_ranking(runs):
    rng = np.random.default_rng(1)
    print("| Noise | One trial | 1 channel, 16 trials | 20 channels, 320 trials | Poisson test, 20 channels |")
    print("|---|--:|--:|--:|--:|")
    for name, noise in NOISES.items():
        single = false_alarms(noise.scan(rng, 1, 0.5, 6) for _ in range(runs))[0]
        one, many = (false_alarms(noise.scan(rng, channels) for _ in range(runs)) for channels in (1, 20))
        print(f"| {name} | {single:.1%} | {one[0]:.1%} | {many[0]:.1%} | {many[1]:.0%} |", flush=True)
    ours, theirs = false_alarms(MIXED.scan(rng, 200) for _ in range(runs // 2))
    print(f"\n200 channels, bunches of 4 in 2 s, storms of 1000 s: {ours:.1%}; Poisson test {theirs:.0%}", flush=True)
    if folder := os.environ.get("FASTSLIDES_DATA"):
        shifts = rng.uniform(200, 2000, runs) * rng.choice([-1, 1], runs)
        ours, theirs = false_alarms(moved_real_scans(Path(folder) / "tables", shifts))
        print(f"Four real channels, moved by 200 to 2000 s: {ours:.1%}; Poisson test {theirs:.0%}")


STUDIES = {"ranking": study_ranking, "rounds": study_rounds, "echoes": study_echoes}


def main(runs=200, *studies):
    for study in studies or STUDIES:
        STUDIES[study](int(runs))
        print()


if __name__ == "__main__":
    main(*sys.argv[1:])
