"""Draws docs/images/speed.png from the benchmarks' last results."""

import json
from pathlib import Path

from matplotlib.figure import Figure

rows = json.loads(Path("build/bench.json").read_text())
programs = [row for row in rows if "`pycbc_" in row["peer_name"]]
production = [row for row in programs if "extrapolated" in row["peer_name"]]
GROUPS = {
    "A search of production depth, against PyCBC's programs (extrapolated)": production,
    "Smaller searches, against PyCBC's programs": [row for row in programs if row not in production],
    "One call, against PyCBC's functions": [row for row in rows if "_coincidence`" in row["peer_name"]],
    "One call, against a short NumPy fold": [row for row in rows if "fold" in row["peer_name"]],
}
if missing := [title for title, group in GROUPS.items() if not group]:
    raise SystemExit(f"build/bench.json has no results for: {'; '.join(missing)}")

bars_in_all = sum(map(len, GROUPS.values()))
highest = max(row["peer"] / row["ours"] for group in GROUPS.values() for row in group)
figure = Figure((8.5, 1.8 + 0.25 * bars_in_all), layout="constrained")
axes = figure.subplots(len(GROUPS), sharex=True, height_ratios=[len(group) for group in GROUPS.values()])
for number, (ax, (title, group)) in enumerate(zip(axes, GROUPS.items(), strict=True)):
    ratios = [row["peer"] / row["ours"] for row in group]
    names = [row["workload"].replace("`", "") for row in group]
    style = {"color": f"C{number}", "hatch": "//" if group is production else None, "edgecolor": "white"}
    bars = ax.barh(names, [ratio - 1 for ratio in ratios], left=1, **style)
    ax.bar_label(bars, [f"{ratio:.0f}x" if ratio >= 10 else f"{ratio:.1f}x" for ratio in ratios], padding=3)
    ax.set(xscale="log", xlim=(0.2, 2 * highest), ylim=(len(group) - 0.4, -0.6))
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    ax.axvline(1, color="black", linewidth=0.8)
    ax.spines[["top", "right"]].set_visible(False)
axes[-1].set_xlabel("times as fast: fastslides on up to 2 cores, the peer on 1")
figure.savefig("docs/images/speed.png", dpi=120)
