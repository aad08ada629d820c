"""Whether errors and limits hold on simulated noise that is not steady Poisson noise.

`python validation/noise_studies.py [STUDY ...]` prints the tables of docs/validation.md. The tests run fewer trials.
"""

import argparse
import dataclasses
import functools
import warnings
from collections.abc import Callable

import numpy as np

import fastslides as fs

RANK = fs.Quadrature("snr")
ALL, FEW = fs.Slides.regular(1), fs.Slides.regular(1, 30)


def network_of(rates, segments, window=0.05, vetoes=None, network=None, **noise):
    """A function that draws a Network from a generator, and takes further options for it."""

    def draw(rng, **options):
        detectors = {
            f"D{d}": fs.simulate.triggers(
                rate,
                segments[d] if isinstance(segments, dict) else segments,
                seed=rng,
                snr=4,
                peak_rate=getattr(rate, "peak", None),
                vetoes=vetoes and vetoes[d],
                **noise,
            )
            for d, rate in enumerate(rates)
        }
        return fs.Network(detectors, window, rank=RANK, threads=1, **(network or {}), **options)

    return draw


def power_law_bunches(rate, duration, exponent=2):
    """Bunches of 1 to 300 triggers in 1 s. The chance of each size falls as this power of it."""
    sizes = np.arange(1, 301)
    chances = sizes ** -float(exponent)

    def times(rng):
        starts = rng.uniform(0, duration - 1, rng.poisson(rate * duration))
        starts = np.repeat(starts, rng.choice(sizes, len(starts), p=chances / chances.sum()))
        return starts + rng.random(len(starts))

    return lambda rng: fs.Network({"D0": times(rng), "D1": times(rng)}, 0.05, segments=[(0, duration)], threads=1)


def changing(function, peak):
    function.peak = peak
    return function


def vetoes_of(duration, seed):
    """About a fifth of the time, in pieces of about 5 s."""
    rng = np.random.default_rng(seed)
    starts = rng.uniform(0, duration, duration // 25)
    return np.column_stack([starts, starts + rng.exponential(5, len(starts))]).tolist()


def trials_of(draw, measure, trials, seed=0):
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fs.FastslidesWarning)
        return np.array([measure(draw(rng)) for _ in range(trials)], float)


# Errors and intervals


@dataclasses.dataclass
class Case:
    name: str
    draw: Callable
    estimates: Callable  # of a Network: one Estimate for each of `names`
    names: tuple = ("",)


def totals(*slides):
    return lambda network: [network.background(each) for each in slides]


def louder(slides, ranks, **options):
    return lambda network: list(map(network.significance(slides, **options).louder, ranks))


def coverage(case, trials, seed=0):
    """For each estimate of the case. The truth is the mean rate over the trials."""

    def numbers(each):
        by_trigger = each.count_variance / each.livetime**2
        return each.rate, each.rate_error**2, by_trigger, each.effective_count, *each.interval(0.9), each.upper_limit()

    found = trials_of(case.draw, lambda network: list(map(numbers, case.estimates(network))), trials, seed)
    rate, variance, by_trigger, effective, low, high, limit = found.transpose(2, 0, 1)
    truth, spread = rate.mean(axis=0), rate.var(axis=0, ddof=1)
    return {
        "Effective count": np.median(effective, axis=0),
        "By trigger / true variance": by_trigger.mean(axis=0) / spread,
        "Ours / true variance": variance.mean(axis=0) / spread,
        "90% interval covers": ((low <= truth) & (truth <= high)).mean(axis=0),
        "95% limit holds": (truth <= limit).mean(axis=0),
    }


RUN = [(0, 4000)]
VETOED = {"segments": [(0, 1500), (1600, 4000)], "vetoes": [vetoes_of(4000, 1), vetoes_of(4000, 2)]}
BOTH = totals(ALL, FEW), ("all slides", "30 slides")
SHORT, LONG = {"bunch_size": 5, "bunch_length": 0.01}, {"bunch_size": 10, "bunch_length": 8}
MIXED = {"bunch_size": (4, 10), "bunch_length": 1}
BANK = {"templates": 40, "glitch_rate": 0.02, "window": 0.015, "network": {"cuts": [fs.Equal("template_id")]}}
BANK_RANKS = (0, 7.5, 10), ("all ranks", "rank 7.5", "rank 10")
LINEAR = fs.Slides.regular(0.5, circular=False)
IN_AND = {"min_detectors": 3}

BUNCHES = [
    Case("Poisson, with 8 s bunches allowed for", functools.partial(network_of((0.2, 0.2), RUN), bunch=8), *BOTH),
    Case("5 triggers in 10 ms", network_of((0.05, 0.05), RUN, **SHORT), *BOTH),
    Case("4 to 10 in 1 s", network_of((0.05, 0.05), RUN, **MIXED), *BOTH),
    Case("10 in 8 s", network_of((0.05, 0.05), RUN, **LONG), *BOTH),
    Case("10 in 60 s", network_of((0.01, 0.01), [(0, 20000)], bunch_size=10, bunch_length=60), *BOTH),
    Case("5 in 10 ms, with vetoes and a gap", network_of((0.05, 0.05), **VETOED, **SHORT), *BOTH),
    Case("10 in 8 s, with vetoes and a gap", network_of((0.05, 0.05), **VETOED, **LONG), *BOTH),
    Case("4 to 10 in 1 s, three in OR", network_of((0.03,) * 3, RUN, **MIXED), *BOTH),
    Case(
        "5 in 10 ms, three in AND, multipliers 1, 0, 0",
        network_of((0.2,) * 3, RUN, 0.1, network=IN_AND, **SHORT),
        totals(fs.Slides.regular(1, 300, (1, 0, 0))),
        ("300 slides",),
    ),
    Case(
        "4 to 10 in 1 s, thinned",
        network_of((0.05, 0.05), RUN, **MIXED),
        louder(ALL, (0, 6.5), keep=100, precision=0.1),
        ("all ranks", "rank 6.5"),
    ),
    Case(
        "A bank with glitches, clustered",
        network_of((1, 1), RUN, **BANK),
        louder(LINEAR, BANK_RANKS[0], cluster=1),
        BANK_RANKS[1],
    ),
    Case(
        "The same, 200 slides, with vetoes",
        network_of((1, 1), **VETOED, **BANK),
        louder(fs.Slides.regular(0.5, 200, circular=False), BANK_RANKS[0], cluster=1),
        BANK_RANKS[1],
    ),
    Case(
        "The same, all slides, thinned",
        network_of((1, 1), RUN, **BANK),
        louder(LINEAR, BANK_RANKS[0], cluster=1, keep=100, precision=0.05),
        BANK_RANKS[1],
    ),
]


HEAVY_TAILS = [
    Case(f"Sizes fall as the power {exponent}", power_law_bunches(0.05, 4000, exponent), *BOTH)
    for exponent in (1.5, 2, 2.5)
]


def named(cases, name):
    [case] = (case for case in cases if case.name == name)
    return case


def crowded(product, slides, **options):
    """At a coincidence rate of 0.1 Hz."""
    draw = network_of((1, 1), **({"segments": [(0, 1000)]} | options))
    return draw, louder(slides, (0,), cluster=10 * product)


HUNDREDS = fs.Slides.regular(1, 300)
SWELL = changing(lambda time: 1 + 0.8 * np.sin(time / 160), 1.8)
COMPETITION = [
    *(Case(f"Rate times `cluster` of {product}", *crowded(product, HUNDREDS)) for product in (0.03, 0.1, 0.3, 1, 3)),
    Case("3, with sparse triggers", network_of((0.4, 0.4), [(0, 2000)], 0.3), louder(HUNDREDS, (0,), cluster=31)),
    Case("1, with 10 slides", *crowded(1, fs.Slides.regular(1, 10))),
    Case("1, in blocks of 100 s", *crowded(1, fs.Slides.regular(1, block=100))),
    Case("1, with vetoes", *crowded(1, HUNDREDS, vetoes=[vetoes_of(1000, 1), vetoes_of(1000, 2)])),
    Case("1, rates swing by 80%", network_of((SWELL, SWELL), [(0, 1000)]), louder(HUNDREDS, (0,), cluster=10)),
]


def loud_glitches(expected):
    """Gaussian noise never reaches the rank 12."""
    draw = network_of(
        (0.5, 0.5), [(0, 2000)], 0.015, network=BANK["network"], templates=10, glitch_rate=expected / 2000
    )
    return draw, louder(ALL, (12,), cluster=1, keep=3000)


PAPER = functools.partial(network_of, segments=[(0, 1e4)], window=0.025)
FEW_TRIGGERS = [
    *(Case(f"{n} expected against 20 000", PAPER((n / 1e4, 2)), *BOTH) for n in (0.3, 1, 3, 10)),
    Case("2 expected in each", PAPER((2e-4, 2e-4), window=0.4), totals(ALL), ("all slides",)),
    Case("1 bunch of 5 expected", PAPER((1e-4, 0.1), **SHORT), totals(ALL), ("all slides",)),
    *(Case(f"Clustered bank, {n / 2:g} loud glitches expected", *loud_glitches(n)) for n in (2, 6)),
]


def print_coverage(cases, trials):
    for number, case in enumerate(cases):
        found = coverage(case, trials)
        if not number:
            print(f"| Noise | {' | '.join(found)} |\n|---|{'--:|' * len(found)}")
        for name, (effective, by_trigger, ours, *shares) in zip(
            case.names, zip(*found.values(), strict=True), strict=True
        ):
            label = "; ".join(filter(None, [case.name, name]))
            cells = [f"{effective:.0f}", f"{by_trigger:.2f}", f"{ours:.2f}", *(f"{share:.1%}" for share in shares)]
            print(f"| {label} | {' | '.join(cells)} |", flush=True)


# The test for bunches

SLOW = changing(lambda time: 0.5 + 0.25 * np.sin(time / 320), 0.75)
POISSON = {
    "Steady, 40 triggers each": network_of((0.01, 0.01), RUN),
    "Steady, 800": network_of((0.2, 0.2), RUN),
    "Steady, 8000": network_of((2, 2), RUN),
    "Rates swing by 50% in 2000 s": network_of((SLOW, SLOW), RUN),
    "Vetoes and a gap": network_of((0.5, 0.5), **VETOED),
    "Times on a 16 Hz grid": network_of((0.2, 0.2), RUN, sample_rate=16),
    "Rates jump tenfold once": network_of((changing(lambda time: np.where(time < 777, 1, 0.1), 1),) * 2, RUN),
}
BUNCHED = ("5 triggers in 10 ms", "4 to 10 in 1 s", "10 in 8 s")
GLITCHY_BANK = "A bank with glitches, clustered"
ONE = fs.Slides.regular(1, 1)


def bunch_lengths(draw, trials, seed=0):
    return trials_of(draw, lambda network: network.background(ONE).bunch, trials, seed)


def print_test(trials):
    print("| Noise | Fires in | Median length found |\n|---|--:|--:|")
    for name, draw in POISSON.items():
        print(f"| {name} | {np.mean(bunch_lengths(draw, 10 * trials) > 0):.2%} | |", flush=True)
    for name in (*BUNCHED, "10 in 60 s", GLITCHY_BANK):
        found = bunch_lengths(named(BUNCHES, name).draw, trials // 5)
        print(f"| {name} | {np.mean(found > 0):.0%} | {np.median(found):.2g} s |", flush=True)


# Drift and thinning


def print_drift(trials):
    print("| Noise | Fires in | With `bunch=0` |\n|---|--:|--:|")
    for name in BUNCHED:
        case = named(BUNCHES, name)
        draws = case.draw, functools.partial(case.draw, bunch=0)
        fires = (trials_of(draw, lambda network: network.drift(ALL, bins=2).drifting, trials) for draw in draws)
        print(f"| {case.name} | {' | '.join(f'{each.mean():.1%}' for each in fires)} |", flush=True)


def thinning_errors(draw, precision, trials, seed=0, cluster=1, slides=LINEAR):
    """The root mean square, over trials, of thinned rates over exact ones less 1: at the worst of 12 ranks."""

    def measure(network):
        exact, thinned = (
            network.significance(slides, cluster, keep=keep, precision=p)
            for keep, p in ((10**7, None), (100, precision))
        )
        ranks = exact.events()["rank"]
        ranks = ranks[np.geomspace(100, len(ranks) - 1, 12).astype(int)]
        return [thinned.louder(rank).rate / exact.louder(rank).rate - 1 for rank in ranks]

    return np.sqrt(np.mean(trials_of(draw, measure, trials, seed) ** 2, axis=0)).max()


#: Linear slides of these differ widely in livetime.
FAR_APART = [(0, 500), (900, 1300), (2500, 3200), (3600, 4000)]
UNEVEN_RINGS = network_of((0.5, 0.5), [(0, 2000), *((2100 + 200 * n, 2250 + 200 * n) for n in range(10))])


def print_thinning(trials):
    print("| Noise | `precision` | Error at the worst rank |\n|---|--:|--:|")
    for name, draw, slides in (
        ("A bank", network_of((2, 2), RUN, **BANK | {"glitch_rate": 0}), LINEAR),
        ("A bank with glitches", named(BUNCHES, GLITCHY_BANK).draw, LINEAR),
        ("The same in four short segments", network_of((4, 4), FAR_APART, **BANK), LINEAR),
        ("10 in 8 s", named(BUNCHES, "10 in 8 s").draw, LINEAR),
        ("One long ring and 10 short", UNEVEN_RINGS, ALL),
    ):
        for precision in (0.1, 0.03):
            error = thinning_errors(draw, precision, trials // 5, slides=slides)
            print(f"| {name} | {precision} | {error:.3f} |", flush=True)


STUDIES = {
    "bunches": functools.partial(print_coverage, BUNCHES),
    "power-law": functools.partial(print_coverage, HEAVY_TAILS),
    "test": print_test,
    "limits": functools.partial(print_coverage, FEW_TRIGGERS),
    "competition": functools.partial(print_coverage, COMPETITION),
    "drift": print_drift,
    "thinning": print_thinning,
}


def run_studies(studies, description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"of {', '.join(studies)} (default: all)")
    parser.add_argument("--trials", type=int, default=1000)
    arguments = parser.parse_args()
    for study in arguments.studies or studies:
        print(f"\n{study}\n")
        studies[study](arguments.trials)


if __name__ == "__main__":
    run_studies(STUDIES, __doc__)
