"""Draws docs/images/speed.png from the last `make bench`."""

import json
from pathlib import Path

from matplotlib.figure import Figure

rows = json.loads(Path("build/bench.json").read_text())
GROUPS = {
    "Whole process, against PyCBC's programs": [row for row in rows if "`pycbc_" in row["peer_name"]],
    "One call, against PyCBC's functions": [row for row in rows if "coincidence" in row["peer_name"]],
    "One call, against a short NumPy fold": [row for row in rows if "fold" in row["peer_name"]],
}

figure = Figure((7.5, 6.2), layout="constrained")
axes = figure.subplots(len(GROUPS), sharex=True, height_ratios=[len(own) for own in GROUPS.values()])
for number, (ax, (title, own)) in enumerate(zip(axes, GROUPS.items(), strict=True)):
    ratios = [row["peer"] / row["ours"] for row in own]
    names = [row["workload"].replace("`", "") for row in own]
    bars = ax.barh(names, [ratio - 1 for ratio in ratios], left=1, color=f"C{number}")
    ax.bar_label(bars, [f"{ratio:.0f}x" if ratio >= 10 else f"{ratio:.1f}x" for ratio in ratios], padding=3)
    ax.set(xscale="log", xlim=(0.5, 150), ylim=(len(own) - 0.4, -0.6))
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    ax.axvline(1, color="black", linewidth=0.8)
    ax.spines[["top", "right"]].set_visible(False)
axes[-1].set_xlabel("times as fast: fastslides on up to 2 cores, the peer on 1")
figure.savefig("docs/images/speed.png", dpi=120)
