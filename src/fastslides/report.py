"""One self-contained web page about a result."""

from __future__ import annotations

import numbers
import os
from collections.abc import Iterable, Mapping, Sequence

from ._report.sections import document_of
from ._report.subject import Subject
from ._scan.report import write_scan_report
from ._util.atomic import check_writable
from .drift import Drift
from .errors import InputError, check_kind, collecting_warnings, import_extra, wording
from .network import Network
from .results import Background
from .scan_result import Scan
from .significance import Significance, record_of, warn_if_doubtful
from .slides import Slides


def write_report(
    path: str | os.PathLike[str],
    result: Background | Significance | Scan,
    network: Network | None = None,
    slides: Slides | None = None,
    *,
    open_box: bool = False,
    level: float = 0.9,
    warnings: Sequence[str] = (),
    inclusive: Significance | None = None,
    drift: Drift | None = None,
    inputs: Mapping[str, str] | None = None,
) -> None:
    """Write an HTML page with the rate, the inputs, the settings, plots and the triggers behind the background.

    Parameters
    ----------
    path
        An existing file is replaced whole, or not at all.
    result
        For a `Hierarchy`, give its `significance`. A `Scan` has a page of its own, and needs no `network`.
    network, slides
        Those that gave the result. With them the page also has the live times, the drift check and more plots.
    open_box
        Whether to show zero lag. Without it, the page shows no trigger that is in a zero-lag coincidence.
    level
        The confidence level of intervals and upper limits.
    warnings
        Listed at the top, with any that the result itself gives.
    inclusive
        If `result` excludes zero lag, the same run without that. Candidates then show both rates.
    drift
        From `Network.drift`. By default it is measured, unless that would take long.
    inputs
        More to say about the inputs, by label, such as the names of the segment files.

    Examples
    --------
    >>> network = Network({"A": [0.5], "B": [9.5]}, window=0.1, segments=[(0, 10)])
    >>> slides = Slides.regular(step=1)
    >>> write_report(os.devnull, network.background(slides), network, slides)
    """
    check_kind(path, "path", str, os.PathLike)
    check_kind(result, "result", Background, Significance, Scan)
    optional = {"network": Network, "slides": Slides, "inclusive": Significance, "drift": Drift, "inputs": Mapping}
    for (name, kind), value in zip(optional.items(), (network, slides, inclusive, drift, inputs), strict=True):
        if value is not None:
            check_kind(value, name, kind)
    messages = list(warnings) if isinstance(warnings, Iterable) and not isinstance(warnings, str) else [warnings]
    for message in messages:
        check_kind(message, "an item of warnings", str)
    check_kind(level, "level", numbers.Real)
    import_extra("matplotlib", "plot", "the report")
    check_writable(path)
    if isinstance(result, Scan):
        write_scan_report(path, result, level, list(map(str, messages)), inputs or {})
        return
    names = record_of(result).run.settings.detectors
    if network is not None and list(network.detectors) != names:
        raise InputError(f"network has {', '.join(network.detectors)}: give the result's own, of {', '.join(names)}")

    with collecting_warnings() as doubts:
        warn_if_doubtful(result)
        subject = Subject(result, network if slides else None, slides, level, inclusive, drift, inputs or {})
        document = document_of(subject, bool(open_box))
    document.write_page(path, [*map(str, messages), *map(wording.get(), doubts)])
