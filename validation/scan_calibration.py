"""How often does a scan of unrelated channels give any p < 0.05?

    python validation/scan_calibration.py [RUNS]

Beside it stands a Poisson test on the mean rates, with the same counts and the same correction for trials.
With FASTSLIDES_DATA set, real channels that are moved in time are scanned too.
"""

import os
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.stats import poisson

import fastslides as fs

WINDOWS = (0.1, 0.2, 0.5, 1.0)
THRESHOLDS = (6, 8, 12, 25)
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

    def scan(self, rng, channels, windows=WINDOWS, thresholds=THRESHOLDS):
        cumulative = np.append(0, np.cumsum(self.rate(rng)))
        others = {f"channel {number}": self.draw(rng, cumulative) for number in range(channels)}
        return fs.scan(self.draw(rng, cumulative), others, windows, thresholds, threads=1), others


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
        channels = {str(own["channel"][0]): own.shifted(shift) for own in real}
        yield fs.scan(primary, channels, WINDOWS, (8, 10, 15, 25)), channels


def main(runs=200):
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


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
