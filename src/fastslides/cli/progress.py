"""A progress bar for long work, on a terminal only."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator

from .._parallel import observing


@contextlib.contextmanager
def progress_bar() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    from tqdm import tqdm

    layout = "{percentage:3.0f}% |{bar}| {elapsed}"
    with (
        tqdm(total=1.0, delay=0.5, leave=False, miniters=0, bar_format=layout) as bar,
        observing(lambda share: bar.update(min(share, 1.0) - bar.n)),
    ):
        yield
