"""Draws docs/images/speed.png from the last `make bench`."""

import json
from pathlib import Path

from matplotlib.figure import Figure

rows = [row for row in json.loads(Path("build/bench.json").read_text()) if "coincidence" in row["peer_name"]]
rows.sort(key=lambda row: row["peer"] / row["ours"])
ratios = [row["peer"] / row["ours"] for row in rows]

figure = Figure((7, 3.2), layout="constrained")
ax = figure.subplots()
bars = ax.barh([row["workload"].replace("`", "") for row in rows], [ratio - 1 for ratio in ratios], left=1)
ax.bar_label(bars, [f"{ratio:.0f}x" if ratio >= 10 else f"{ratio:.1f}x" for ratio in ratios], padding=3)
ax.set(xscale="log", xlim=(1, 1.6 * max(ratios)), xlabel="times as fast as PyCBC 2.11")
ax.spines[["top", "right"]].set_visible(False)
figure.savefig("docs/images/speed.png", dpi=120)
