"""Tells beforehand that an exact run will take long."""

from __future__ import annotations

from .._engine.count.methods import Method, choose_method
from .._engine.count.tasks import expected_pairs
from .._engine.count.totals import totals
from .._engine.prepare.prepared import PreparedNetwork
from .._model.thinned_slides import thinnings_of
from .._records.run import Settings
from .._significance.thinning import FEWEST_SLIDES

LONG_RUN = 60.0  # seconds
# Nanoseconds on one core
_VISIT_COST = 6.0
_CLUSTER_COST = 60.0
_FUNCTION_COST = 150.0


def long_run_notice(prepared: PreparedNetwork, settings: Settings, pieces: float = 1) -> str | None:
    """For a run that has so many `pieces` like this one to do in turn."""
    if settings.keep is None or settings.precision is not None:
        return None
    method = choose_method(prepared, ranked=True)
    if settings.cluster is None and method < Method.VISIT:
        return None
    per_event = 0.0 if settings.cluster is None else _CLUSTER_COST
    if method is Method.CALL_BACK:
        per_event += _FUNCTION_COST
    pairs, scale = expected_pairs(prepared.slide_table, prepared.cell_table(False)), 1e-9 * pieces / prepared.threads
    if pairs * (_VISIT_COST + per_event) * scale < LONG_RUN:
        return None
    few = thinnings_of(prepared.slide_table, FEWEST_SLIDES)[-1]
    if few.share > 0.5:  # there are too few slides to thin
        return None
    events = sum(totals(prepared.with_slides(table)).counts[0] for _, table in few.tables()) / few.share
    # Where every event needs three detectors, most pairs are never visited.
    visits = pairs if settings.min_detectors == 2 else events
    seconds = (visits * _VISIT_COST + events * per_event) * scale
    if seconds < LONG_RUN:
        return None
    duration = f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.2g} hours"
    return (
        f"an exact run through these {events * pieces:.2g} coincidences will take roughly {duration}: with"
        " `precision`, such as 0.01, the loudest stay exact, the rest are counted to 1%, and it is far faster"
    )
