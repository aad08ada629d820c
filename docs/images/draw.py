"""Draws the pictures of how-it-works.md, beside this file. Their coincidences are found by fastslides itself."""

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

import fastslides as fs

COLOURS = {"H1": "#D55E00", "L1": "#0072B2"}
RING, FAINT = "#009E73", "0.45"
ARROW = {"arrowstyle": "->", "color": FAINT}

# The page's small example.
TIMES = {"H1": np.array([0.45, 2.80, 4.20, 6.50]), "L1": np.array([1.52, 3.15, 4.25, 5.43, 7.65])}
LENGTH, WINDOW = 8, 0.1
NETWORK = fs.Network(TIMES, WINDOW, segments=[(0, LENGTH)])
SLIDES = fs.Slides.regular(step=1)


def label_rows(ax, labels):
    """Rows 0, 1, 2, ... from the top down, with no frame but the lower axis."""
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(left=False)
    ax.spines["left"].set_visible(False)


def mark_triggers(ax, times, rows, detector):
    marker = "v" if detector == "H1" else "o"
    ax.plot(times, np.broadcast_to(rows, len(times)), marker, color=COLOURS[detector], label=detector, zorder=3)


def pairs_by_slide():
    """(slide, H1's time, L1's unshifted time) of each pair. Zero lag is slide 0."""
    zero_lag, background = NETWORK.zero_lag(), NETWORK.coincidences(SLIDES)
    for slides, events in (([0] * len(zero_lag), zero_lag), (background.slide, background)):
        yield from zip(slides, TIMES["H1"][events.index["H1"]], TIMES["L1"][events.index["L1"]], strict=True)


def ring():
    segments = {"H1": fs.Segments([(0, 38), (50, 100)]), "L1": fs.Segments([(12, 90)])}
    rings, veto = list(segments["H1"] & segments["L1"]), (60, 65)
    figure = Figure((8, 2.3), layout="constrained")
    ax, circle = figure.subplots(1, 2, width_ratios=(3, 1.1))
    for row, (name, stretches) in enumerate(segments.items()):
        ax.broken_barh([(start, end - start) for start, end in stretches], (row - 0.22, 0.44), color=COLOURS[name])
    ax.broken_barh([(veto[0], veto[1] - veto[0])], (0.78, 0.44), facecolor="white", hatch="////", edgecolor=FAINT)
    ax.text(np.mean(veto), 0.7, "veto", ha="center", color=FAINT)
    for number, (start, end) in enumerate(rings, 1):
        ax.axvspan(start, end, color=RING, alpha=0.1, linewidth=0, zorder=0)
        ax.broken_barh([(start, end - start)], (1.78, 0.44), color=RING)
        ax.text((start + end) / 2, 2, f"ring {number}", ha="center", va="center_baseline", color="white")
    label_rows(ax, ["H1's segments", "L1's segments", "both"])
    ax.set(xlabel="time (s)", xlim=(0, 100))

    start, end = rings[-1]

    def around(times, radius=1.0):
        angles = 2 * np.pi * (np.asarray(times) - start) / (end - start)
        return radius * np.sin(angles), radius * np.cos(angles)

    circle.plot(*around(np.linspace(start + 0.2, end - 0.2, 200)), color=RING, linewidth=9, solid_capstyle="butt")
    circle.text(0, 1.2, f"{end:g} s meets {start:g} s", ha="center")
    circle.text(0, 0, f"ring {len(rings)}", ha="center", va="center")
    for time in np.arange(start + 10, end, 10):
        circle.text(*around(time, 1.33), f"{time:g}", ha="center", va="center", color=FAINT)
    bent = {**ARROW, "connectionstyle": "arc3,rad=-0.45"}
    circle.annotate("", around(start + 5, 0.65), around(end - 5, 0.65), arrowprops=bent)
    circle.set(aspect="equal", xlim=(-1.5, 1.5), ylim=(-1.5, 1.5))
    circle.axis("off")
    return figure


def slide():
    shown = range(4)
    figure = Figure((8, 2.9), layout="constrained")
    ax = figure.subplots()
    mark_triggers(ax, TIMES["H1"], 0, "H1")
    for time in TIMES["H1"]:
        ax.axvspan(time - WINDOW, time + WINDOW, color=COLOURS["H1"], alpha=0.15, linewidth=0)
    for k in shown:
        mark_triggers(ax, (TIMES["L1"] + k) % LENGTH, k + 1, "L1")
    met = [((l1 + k) % LENGTH, k + 1) for k, _, l1 in pairs_by_slide() if k in shown]
    ax.plot(*zip(*met, strict=True), "o", markersize=15, markerfacecolor="none", color="black")
    ax.hlines(range(len(shown) + 1), 0, LENGTH, color="0.85", linewidth=0.8, zorder=0)

    first, last = TIMES["L1"][[0, -1]]
    ax.annotate("", (first + 1, 2), (first, 1), arrowprops={**ARROW, "shrinkA": 6, "shrinkB": 6})
    ax.text(first + 0.62, 1.45, "1 s", color=FAINT)
    ax.annotate("", (LENGTH, 1 + LENGTH - last), (last, 1), arrowprops={**ARROW, "shrinkA": 6})
    ax.annotate("", (last + 1 - LENGTH, 2), (0, 1 + LENGTH - last), arrowprops={**ARROW, "shrinkB": 6})
    ax.text(LENGTH, 1.72, "wraps round", ha="right", color=FAINT)
    label_rows(ax, ["H1", "L1, zero lag", *(f"L1, slide {k}" for k in shown[1:])])
    ax.set(xlabel="time in the ring (s)", xlim=(0, LENGTH))
    return figure


def sharing():
    length, window, rare, busy = 200, 0.05, 6, 200
    rng = np.random.default_rng(3)
    times = {"H1": rng.uniform(0, length, rare), "L1": rng.uniform(0, length, busy)}
    events = fs.Network(times, window, segments=[(0, length)]).coincidences(SLIDES)
    figure = Figure((8, 3.3), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.plot(times["H1"][events.index["H1"]], events.slide, ".", color="black", markersize=4)
    mark_triggers(left, times["H1"], -9, "H1")
    left.set(xlabel="H1's time (s)", ylabel="slide", xlim=(0, length), ylim=(length + 4, -17))
    left.set_title(f"{len(events)} coincidences, from {rare} triggers of H1")

    counts, rates = np.geomspace(1, length - 1, 100), [rare / length, busy / length]
    true = 100 * fs.theory.relative_error(rates, window, length, counts)
    naive = 100 / np.sqrt(fs.theory.mean_rate(rates, window) * length * counts)
    right.semilogx(counts, true, color="black", label="true error")
    right.semilogx(counts, naive, "--", color=FAINT, label="if all were independent")
    right.set(xlabel="number of slides", ylabel="error of the rate (%)", ylim=(0, None), xlim=(1, length))
    right.xaxis.set_major_formatter("{x:g}")
    right.set_title("The error levels off")
    right.legend(frameon=False)
    return figure


def fold():
    figure = Figure((8, 4.6), layout="constrained")
    stack, folded = figure.subplots(2, 1, sharex=True, height_ratios=(5, 4))
    stack.hlines(range(LENGTH), 0, 1, color="0.85", linewidth=0.8, zorder=0)
    for row, (name, times) in enumerate(TIMES.items()):
        mark_triggers(stack, times % 1, times // 1, name)
        mark_triggers(folded, times % 1, row, name)
        for time in times:
            folded.text(time % 1, 1.22 if row else -0.12, f"{time:.2f}", ha="center", color=COLOURS[name])
    label_rows(stack, [f"{second} to {second + 1} s" for second in range(LENGTH)])
    stack.set_title("Cut the ring into steps, and stack them", loc="left")
    stack.legend(loc="upper right", ncols=2)

    for k, h1, l1 in pairs_by_slide():
        folded.plot([h1 % 1, l1 % 1], [0, 1], "-" if k else ":", color=FAINT, linewidth=1)
        along = 0.72 if abs(h1 % 1 - l1 % 1) > 0.06 else 0.42  # where lines cross, label below the crossing
        box = {"facecolor": "white", "linewidth": 0, "pad": 1}
        folded.text(h1 % 1 + along * (l1 % 1 - h1 % 1), along, str(k), ha="center", va="center", bbox=box)
    alone = TIMES["H1"][1] % 1
    folded.errorbar(alone, 0, xerr=WINDOW, capsize=4, color=COLOURS["H1"], linewidth=1)
    folded.text(alone, 0.25, "no partner within the window", ha="center", color=FAINT)
    label_rows(folded, list(TIMES))
    folded.set(xlabel="phase: time modulo the step (s)", xlim=(0, 1), ylim=(1.35, -0.35))
    folded.set_title("Flatten the stack: neighbours meet, in the slide written on their line", loc="left")
    return figure


if __name__ == "__main__":
    matplotlib.rcParams.update({"axes.spines.top": False, "axes.spines.right": False, "axes.titlesize": "medium"})
    for picture in (ring, slide, sharing, fold):
        picture().savefig(Path(__file__).with_name(f"{picture.__name__}.png"), dpi=130)
