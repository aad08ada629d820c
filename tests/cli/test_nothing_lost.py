"""No output destroys an input, another output, or the result of a long run."""

import errno
import os
import signal
import stat
import subprocess
import sys
from unittest import mock

import h5py
import numpy as np
import pytest

import fastslides as fs
from fastslides._output.tables import write_table
from fastslides._util import atomic, memory

BANK = "H1=H1-MERGE.hdf L1=L1-MERGE.hdf --window 0.05 --equal template_id"


@pytest.fixture
def no_run():
    """Refusals must come before the counting of all slides."""
    trial = fs.Network.background

    def only_trials(network, slides, *rest, **options):
        assert slides.count is not None
        assert slides.count < 10
        return trial(network, slides, *rest, **options)

    with mock.patch.object(fs.Network, "background", only_trials):
        yield


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (f"{BANK} --output H1-MERGE.hdf", "overwrite the input H1-MERGE.hdf"),
        (f"{BANK} --report ./L1-MERGE.hdf", "overwrite the input L1-MERGE.hdf"),
        (f"{BANK} --per-slide soft.h5", "overwrite the input H1-MERGE.hdf"),
        (f"{BANK} --coincidences hard.h5", "overwrite the input L1-MERGE.hdf"),
        (f"{BANK} --vetoes L1=veto.txt#FLAG --per-slide veto.txt", "overwrite the input veto.txt"),
        ("H1=H1*.hdf L1=soft.h5 --window 0.05 --output soft.h5", "overwrite the input"),
        ("H1=all.lcf L1=L1-MERGE.hdf --window 0.05 --output H1-MERGE.hdf", "overwrite the input"),
        ("H1=*.lcf L1=L1-MERGE.hdf --window 0.05 --output all.lcf", "overwrite the input all.lcf"),
        (f"{BANK} --output new.csv --per-slide ./new.csv", "are the same file"),
        (f"{BANK} --output new.csv --report dangling", "are the same file"),
        (f"{BANK} --output veto.txt/new.csv", "--output: cannot write"),
        (f"{BANK} --report .", "it is a folder"),
        (f"{BANK} --report {'x' * 300}.html", "--report: cannot write"),
        (f"{BANK} --report /dev/fd/987", "--report: cannot write"),
        (f"{BANK} --offsets L1=5 --offsets L1=6 --drift", "--drift"),
    ],
)
def test_refused_before_the_run(run, folder, no_run, flags, message):
    os.symlink("H1-MERGE.hdf", "soft.h5")
    os.symlink("new.csv", "dangling")
    os.link("L1-MERGE.hdf", "hard.h5")
    (folder / "all.lcf").write_text(f"H1 MERGE 0 1000 file://localhost{folder}/H1-MERGE.hdf\n")
    before = contents(folder)
    assert message in run(f"background {flags}", status=1)
    assert contents(folder) == before


def test_a_list_that_is_too_long_is_refused_before_the_run(run, no_run):
    with mock.patch.object(memory, "fits", lambda size: size < 10**6):
        assert "--threshold" in run(f"background {BANK} --coincidences all.csv", status=1)


def test_a_read_only_file_is_not_replaced(run, folder, no_run):
    with mock.patch.object(os, "access", return_value=False):  # root may write anything
        assert "read-only" in run(f"background {BANK} --per-slide veto.txt", status=1)


@pytest.mark.parametrize("parts", [["--shard 1/2", "--shard 2/2"], ["--span 0 350", "--span 350 1000"]])
def test_merge_does_not_overwrite_a_part(run, folder, parts):
    for number, flags in enumerate(parts):
        run(f"background {BANK} {flags} --output part{number}.h5")
    before = contents(folder)
    assert "belongs with the inputs" in run("merge --partial --output part0.h5 part1.h5", status=1)
    assert "overwrite the input" in run("merge part0.h5 part1.h5 --output part1.h5", status=1)
    assert contents(folder) == before
    assert run("merge part0.h5 part1.h5 --output all.h5") == run("merge part0.h5 part1.h5 --output all.h5")


def test_one_failed_output_leaves_the_others(run, folder):
    full = OSError(errno.ENOSPC, "No space left on device")
    with mock.patch.object(fs.Network, "per_slide", side_effect=full):
        flags = "--slides 1 --drift --per-slide each.csv --coincidences all.csv --output total.h5"
        errors = run(f"background {BANK} {flags}", status=1)
    assert "error: --drift: " in errors
    assert "error: --per-slide: No space" in errors
    assert f" {fs.load('total.h5').count} (worth" in run.out
    assert (folder / "all.csv").exists()
    with mock.patch.object(os, "fsync", side_effect=full):
        assert "cannot write total.h5: No space" in run(f"background {BANK} --output total.h5", status=1)
    assert "rate" in run.out
    assert fs.load("total.h5").slide_count == 1


def test_the_result_is_saved_and_shown_before_the_report_is_begun(run):
    with mock.patch("fastslides._output.document.Document.write_page", side_effect=KeyboardInterrupt):
        run(f"background {BANK} --report page.html --output total.h5", status=130)
    assert f" {fs.load('total.h5').count} (worth" in run.out


def test_warnings_show_before_the_run(run, capsys):
    def interrupted(*_, **__):
        assert "warning: --output x.json is written as HDF5" in capsys.readouterr().err
        raise KeyboardInterrupt

    with mock.patch.object(fs.Network, "background", interrupted):
        run(f"background {BANK} --output x.json", status=130)


@pytest.mark.parametrize(("name", "warning"), [("x.json", "--json prints"), ("-", "/dev/stdout"), ("x.hdf5", "")])
def test_a_misleading_name_is_still_written(run, name, warning):
    run(f"background {BANK} --output {name}")
    assert fs.load(name).count
    assert warning in run.err
    assert bool(run.err) == bool(warning)


def test_a_log_is_appended_to_and_never_replaced(folder):
    log = folder / "job.log"
    log.write_text("earlier\n")
    for name, status in (("/dev/stdout", 0), ("job.log", 1)):
        command = [sys.executable, "-m", "fastslides", *f"background {BANK} --slides 2 --per-slide {name}".split()]
        with log.open("a") as stream:
            assert subprocess.run(command, stdout=stream, check=False).returncode == status
    text = log.read_text()
    assert text.startswith("earlier\nSettings")
    assert text.count("\nslide,count,livetime") == 1


def test_a_replaced_file_keeps_its_group_and_is_never_more_open(folder):
    target = folder / "veto.txt"
    groups = [12345] if os.geteuid() == 0 else [group for group in os.getgroups() if group != target.stat().st_gid]
    os.chown(target, -1, (groups or [-1])[0])
    target.chmod(0o640)
    before, modes, chown = target.stat(), [], os.chown
    with (
        mock.patch.object(os, "chown", lambda path, *ids: (modes.append(os.stat(path).st_mode), chown(path, *ids))),
        atomic.replacing(target) as stream,
    ):
        during = os.fstat(stream.fileno())
        stream.write(b"new")
    assert stat.S_IMODE(modes[0]) == 0o600
    for status in (during, target.stat()):
        assert (status.st_mode, status.st_gid) == (before.st_mode, before.st_gid)
    if groups:
        with (
            mock.patch.object(os, "chown", side_effect=PermissionError),
            pytest.warns(fs.FastslidesWarning, match="loses its group"),
        ):
            write_table({"a": np.arange(2)}, target)
        assert stat.S_IMODE(target.stat().st_mode) == 0o600


def test_sigterm_leaves_the_old_file_and_no_part(folder):
    code = (
        "import signal\nfrom fastslides._util.atomic import replacing\n"
        "with replacing('veto.txt') as stream: stream.write(b'half'); signal.raise_signal(signal.SIGTERM)"
    )
    before = contents(folder)
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == -signal.SIGTERM
    assert contents(folder) == before


def test_names_that_differ_by_a_slash_keep_their_columns(run):
    np.save("a.npy", [1.0])
    np.save("b.npy", [2.0])
    run("background a/b=a.npy a_b=b.npy --span 0 10 --window 0.1 --slides 2 --per-slide each.h5")
    with h5py.File("each.h5") as file:
        assert (file["offset_a%2Fb"][()].tolist(), file["offset_a_b"][()].tolist()) == ([0, 0], [1, 2])
