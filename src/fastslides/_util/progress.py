"""A progress bar for long work, on a terminal only."""

from __future__ import annotations

import contextlib
import shutil
import sys
from collections.abc import Callable, Iterator

from .parallel import observing


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[], object]]:
    """Yields a function to call before printing, which wipes the bar until its next step."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from tqdm import tqdm

    layout = "{percentage:3.0f}% |{bar}| {elapsed}"
    columns, lines = shutil.get_terminal_size()  # tqdm draws nothing on a terminal that reports no size
    size = {"ncols": (columns or 80) - 1, "nrows": lines or 24}
    with (
        tqdm(total=1.0, delay=0.5, leave=False, miniters=0, bar_format=layout, **size) as bar,
        observing(lambda share: bar.update(min(share, 1.0) - bar.n)),
    ):
        yield bar.clear
