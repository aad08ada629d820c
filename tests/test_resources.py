"""Threads, forks, interrupts and memory."""

import concurrent.futures
import importlib.util
import multiprocessing
import os
import subprocess
import sys
import threading
from unittest import mock

import numpy as np
import pytest

import fastslides as fs
from fastslides._engine.count import totals
from fastslides._util import memory, parallel
from fastslides._util.compiled import core

ALL = fs.Slides.regular(1)


def busy(size=40_000, **options):
    rng = np.random.default_rng(0)
    detectors = {name: fs.Triggers(rng.uniform(0, 1e5, size), {"x": rng.random(size)}) for name in "AB"}
    return fs.Network(detectors, 0.012, segments=[(0, 1e5)], **options)


def answers(network):
    background = network.background(ALL)
    return (
        background.count,
        background.count_variance,
        network.per_slide(fs.Slides.regular(1, 5000)).counts.tolist(),
    )


def test_several_python_threads_at_once():
    network, expected = busy(threads=2), answers(busy(threads=1))
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert list(pool.map(answers, [network] * 8)) == [expected] * 8


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_after_fork():
    network, context = busy(threads=2), multiprocessing.get_context("fork")
    expected = answers(network)
    child = context.Process(target=lambda: os._exit(answers(network) != expected))
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_small_calls_start_no_thread():
    with mock.patch.object(threading.Thread, "start", side_effect=AssertionError):
        assert answers(busy(300, threads=8))[0] > 0


@pytest.mark.parametrize("threads", [1, 3])
def test_an_interrupt_stops_every_thread(threads):
    """Run to its end, this would take minutes."""
    network, before = busy(3_000_000, threads=threads), threading.active_count()

    def interrupt(share):
        raise KeyboardInterrupt

    with parallel.observing(interrupt), pytest.raises(KeyboardInterrupt):
        network.per_slide(ALL)
    assert threading.active_count() == before


def test_progress_rises_to_the_end(monkeypatch):
    """Only the calling thread reports. On a busy machine the other could do half the work before that, so it waits."""
    shares, has_reported, run = [], threading.Event(), threading.Thread.run
    network = busy(threads=2)

    def observe(share):
        shares.append(share)
        has_reported.set()

    def run_after_a_report(thread):
        has_reported.wait(10)
        run(thread)

    monkeypatch.setattr(threading.Thread, "run", run_after_a_report)
    with parallel.observing(observe):
        network.per_slide(ALL)
    assert shares == sorted(shares)
    assert 0 <= shares[0] < 0.5 < shares[-1] <= 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: busy().coincidences(ALL), r"list of 38\d{6} coincidences would take 0.6 GB.*use background"),
        (lambda: busy(cuts=[fs.Within("x", 1)]).coincidences(ALL), "coincidences.* would take"),
        (lambda: busy(cuts=[lambda a, b: a["x"] < 2]).coincidences(ALL), "coincidences alone would take"),
        (
            lambda: busy().per_slide(fs.Slides.regular(1, 10**12, circular=False)),
            "1000000000000 slides would take",
        ),
        (lambda: busy().background(fs.Slides.regular(0.03, block=0.06)), "blocks would take"),
        (lambda: busy().background(fs.Slides.regular(1, block=1e-5)), "no slide fits in one of less than 2 s"),
        (lambda: busy().background(fs.Slides.from_offsets([{"B": 1}], True, 1e-5)), "no slide fits"),
    ],
)
def test_what_would_not_fit_is_refused(call, message):
    with (
        mock.patch.object(memory, "available_bytes", return_value=10**8),
        pytest.raises(fs.TooLargeError, match=message),
    ):
        call()


def test_a_threshold_brings_a_list_within_reach():
    network = busy(rank=fs.Sum("x"))
    expected = network.coincidences(ALL, 1.9)
    with mock.patch.object(memory, "_SURELY_FITS", 0), mock.patch.object(memory, "available_bytes", return_value=4e6):
        found = network.coincidences(ALL, 1.9)
    assert len(found) == network.background(ALL, 1.9).count > 10**5
    np.testing.assert_equal([found.slide, found.index], [expected.slide, expected.index])


def test_many_thresholds_on_a_huge_cell_are_taken_in_turns():
    network = busy(rank=fs.Sum("x"))
    expected = network.significance(ALL, keep=1000).curve()
    with mock.patch.object(totals, "_MOST_COUNTERS", 300_000):
        np.testing.assert_equal(network.significance(ALL, keep=1000).curve(), expected)


def test_the_build_follows_the_processor_and_the_switch():
    wanted = core.has_avx2() and os.environ.get("FASTSLIDES_AVX2") != "0"
    built = importlib.util.find_spec("fastslides._core_avx2") is not None  # a checkout has one kernel
    assert core.__name__ == ("fastslides._core_avx2" if wanted and built else "fastslides._core")


def test_the_plain_kernel_serves_where_the_other_was_not_built():
    script = "import sys; sys.modules['fastslides._core_avx2'] = None; from fastslides._util.compiled import core"
    assert subprocess.check_output([sys.executable, "-c", f"{script}; print(core.__name__)"]) == b"fastslides._core\n"
