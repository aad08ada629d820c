"""What is seen of rates that rise and fall together, and of periodic noise, and what they do to the results.

`python validation/changing_noise.py [STUDY ...]` prints the tables of docs/validation.md. The tests run fewer trials.
"""

import numpy as np
from noise_studies import ALL, BANK, LONG, RANK, SHORT, network_of, power_law_bunches, run_studies, trials_of, vetoes_of

import fastslides as fs
from fastslides._drift.swings import swings_in
from fastslides.errors import collecting_warnings

DURATION, RATE = 20_000, 0.1
RUN = [(0, DURATION)]
SHARED_VETOES = 5 * np.array(vetoes_of(DURATION // 5, 1))  # a fifth of the time, in pieces of about 25 s


def network_from(times, rng, segments=RUN, vetoes=None):
    detectors = {
        name: fs.Triggers(each, {"snr": np.sqrt(16 + rng.exponential(2, len(each)))}, segments, vetoes=vetoes)
        for name, each in zip("AB", times, strict=True)
    }
    return fs.Network(detectors, 0.05, rank=RANK, threads=1)


def times_at(rates, rng):
    """Poisson triggers, given their rate in each second."""
    counts = rng.poisson(rates)
    return np.repeat(np.arange(len(rates)), counts) + rng.random(counts.sum())


# Rates that rise and fall together


def storms(seconds, busier, shared=True, **live):
    """Every so many `seconds` the rate is drawn anew, from a log-normal law.

    If two detectors share it, zero lag is on average `busier` times as busy as the long shifts.
    """
    spread = np.sqrt(np.log(busier))

    def rates(rng):
        levels = RATE * rng.lognormal(-(spread**2) / 2, spread, DURATION // seconds + 1)
        return np.repeat(levels, seconds)[rng.integers(seconds) :][:DURATION]

    def draw(rng):
        first = rates(rng)
        return network_from([times_at(first, rng), times_at(first if shared else rates(rng), rng)], rng, **live)

    return draw


def with_signals(signals, triggers, seconds):
    """Steady noise, and signals that each make so many triggers in both detectors."""

    def draw(rng):
        starts = np.repeat(rng.uniform(0, DURATION - seconds, signals), triggers)
        noise = [times_at(np.full(DURATION, RATE), rng) for _ in range(2)]
        return network_from([np.append(each, starts + rng.uniform(0, seconds, len(starts))) for each in noise], rng)

    return draw


def one_slow_swing(rng):
    rates = RATE * (1 + 0.5 * np.sin(2 * np.pi * np.arange(DURATION) / DURATION))
    return network_from([times_at(rates, rng) for _ in range(2)], rng)


NOT_SHARED = {
    "Steady": network_of((RATE, RATE), RUN),
    "Steady, 40 triggers each": network_of((0.002, 0.002), RUN),
    "Steady, with the same vetoes in both": network_of((RATE, RATE), RUN, vetoes=[SHARED_VETOES] * 2),
    "Steady, three detectors in 20 rings": network_of((RATE,) * 3, [(n * 1000, n * 1000 + 900) for n in range(20)]),
    "Bunches of 5 in 10 ms": network_of((0.02, 0.02), RUN, **SHORT),
    "Bunches of 10 in 8 s, with the same vetoes in both": network_of(
        (0.01, 0.01), RUN, vetoes=[SHARED_VETOES] * 2, **LONG
    ),
    "Bunches of 10 in 60 s": network_of((0.01, 0.01), RUN, bunch_size=10, bunch_length=60),
    "Bunches of 1 to 300, by a power law": power_law_bunches(0.02, DURATION),
    "A bank with glitches": network_of((RATE, RATE), RUN, **BANK),
    "One signal of 1000 triggers in 30 s": with_signals(1, 1000, 30),
    "200 signals of 10 triggers in 1 s": with_signals(200, 10, 1),
    "Storms of 100 s, in each detector by itself": storms(100, 2.7, shared=False),
    "Storms of 1000 s, in each detector by itself": storms(1000, 2.7, shared=False),
}
SHARED = {
    "Storms of 20 s; zero lag 170% busier": storms(20, 2.7),
    "Storms of 100 s; 30%": storms(100, 1.3),
    "Storms of 100 s; 170%": storms(100, 2.7),
    "The same, with vetoes and a gap": storms(100, 2.7, segments=[(0, 8000), (9000, DURATION)], vetoes=SHARED_VETOES),
    "Storms of 1000 s; 30%": storms(1000, 1.3),
    "One swing in the whole run; 12%": one_slow_swing,
}


def stated_excess(network):
    """The percentage that a run of all slides would state; NaN if it would find no swings. This spares the run."""
    swings = swings_in(network._prepared(ALL))
    return 100 * swings.excess if swings.found else np.nan


def stated_excesses(draw, trials, seed=0):
    return trials_of(draw, stated_excess, trials, seed)


def print_false_alarms(trials):
    print("| Noise | Fires in |\n|---|--:|")
    for name, draw in NOT_SHARED.items():
        print(f"| {name} | {np.isfinite(stated_excesses(draw, trials)).mean():.1%} |", flush=True)


def print_swings(trials):
    print("| Shared noise | Fires in | Median stated |\n|---|--:|--:|")
    for name, draw in SHARED.items():
        stated = stated_excesses(draw, trials // 2)
        fires = np.isfinite(stated)
        median = f"{np.median(stated[fires]):.0f}%" if fires.any() else ""
        print(f"| {name} | {fires.mean():.0%} | {median} |", flush=True)


def print_remedy(trials):
    def measure(network):
        significances = (network.significance(fs.Slides.regular(1, block=block), keep=100) for block in (None, 30))
        p_values = [each.candidates()["p_value"].min(initial=1) for each in significances]
        return *(p_value < 0.1 for p_value in p_values), network.drift(ALL, bins=2).drifting

    print("| Shared noise | p < 0.1 | The same with `block=30` | `drift` fires in |\n|---|--:|--:|--:|")
    name = "Storms of 100 s; 170%"
    shares = trials_of(SHARED[name], measure, trials // 4).mean(axis=0)
    print(f"| {name} | {' | '.join(f'{share:.0%}' for share in shares)} |", flush=True)


# Periodic noise


def periodic(period, share, duration=4200):
    """At 0.3 Hz. A `share` of each detector's triggers come within 0.1 s after the same ticks of a clock."""

    def times(rng):
        beats = rng.integers(duration // period, size=rng.poisson(0.3 * share * duration))
        steady = times_at(np.full(duration, 0.3 * (1 - share)), rng)
        return np.append(steady, beats * period + rng.uniform(0, 0.1, len(beats)))

    return lambda rng: network_from([times(rng), times(rng)], rng, [(0, duration)])


PERIODIC = {
    "Steady": periodic(7, 0),
    "Bunches of 6 in 10 ms": network_of((0.05, 0.05), [(0, 4200)], bunch_size=6, bunch_length=0.01),
    "7% of the triggers recur every 7 steps": periodic(7, 0.075),
    "The same, every 5 steps": periodic(5, 0.075),
    "30% recur every 5 steps": periodic(5, 0.3),
}


def periodic_trials(draw, trials, seed=0, precision=0.02):
    """The thinned rate over the exact one; whether there was a warning; the least p-value."""

    def measure(network):
        with collecting_warnings() as said:
            thinned = network.significance(ALL, keep=100, precision=precision)
        warned = any("periodic" in message for message in said)
        least_p_value = thinned.candidates()["p_value"].min(initial=1)
        return thinned.background.rate / network.background(ALL).rate, warned, least_p_value

    return trials_of(draw, measure, trials, seed).T


def print_periodic(trials):
    print("| Noise | Thinned / exact rate | Warns in | p < 0.1 |\n|---|--:|--:|--:|")
    for name, draw in PERIODIC.items():
        ratios, warned, p_values = periodic_trials(draw, trials // 10)
        print(f"| {name} | {ratios.mean():.2f} | {warned.mean():.0%} | {np.mean(p_values < 0.1):.0%} |", flush=True)


if __name__ == "__main__":
    on_swings = {"false-alarms": print_false_alarms, "swings": print_swings, "remedy": print_remedy}
    run_studies(on_swings | {"periodic": print_periodic}, __doc__)
