"""Triggers left in their files, on a real Dask cluster of processes on loopback."""

import json
import os
import signal
from unittest import mock

import h5py
import numpy as np
import pytest
from distributed import Client, LocalCluster
from samples import assert_same, write_bank

import fastslides as fs
from fastslides._run import pieces, runner, workers
from fastslides._util import executors
from fastslides.cli import main
from fastslides.io.lazy import FileSource
from fastslides.io.table import group_index
from fastslides.io.table.raw_table import ArrayTable

ALL = fs.Slides.regular(1)
LINEAR = fs.Slides.regular(1, circular=False)


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def paths(tmp_path):
    return write_bank(tmp_path)


def network(paths, read, cuts=()):
    detectors = {name: read(path, vetoes=[(100, 150)]) for name, path in paths.items()}
    return fs.Network(detectors, 0.05, [fs.Equal("template_id"), *cuts], rank=fs.Quadrature("snr"))


def test_workers_read_their_own_part(client, paths):
    whole, in_files = network(paths, fs.read_triggers), network(paths, fs.open_triggers)
    refuse = mock.Mock(side_effect=AssertionError("the driver read triggers"))
    with mock.patch.object(FileSource, "read", refuse), mock.patch.object(FileSource, "_read_part", refuse):
        assert_same(in_files.background(ALL, 6, client), whole.background(ALL, 6))
        for options in ({"keep": 300}, {"cluster": 2}):
            assert_same(in_files.significance(ALL, executor=client, **options), whole.significance(ALL, **options))
    assert_same(whole.background(ALL, executor=client), whole.background(ALL))


@pytest.mark.parametrize("read", [fs.open_triggers, fs.read_triggers])
def test_a_worker_killed_mid_run_changes_nothing(client, paths, tmp_path, read):
    client.wait_for_workers(2)
    marker, driver = str(tmp_path / "killed"), os.getpid()

    def kill_one_worker(a, b):
        if os.getpid() != driver:
            try:
                os.mkdir(marker)
                os.kill(os.getpid(), signal.SIGKILL)
            except FileExistsError:
                pass
        return a["snr"] > b["snr"]

    result = network(paths, read, [kill_one_worker]).significance(ALL, executor=client)
    assert os.path.isdir(marker)
    assert_same(result, network(paths, fs.read_triggers, [kill_one_worker]).significance(ALL))


def test_the_command_line_finds_the_scheduler(client, paths, capsys):
    arguments = [
        "background",
        *map(str, paths.values()),
        "--window",
        "0.05",
        "--equal",
        "template_id",
        "--json",
    ]
    printed = []
    for more in ([], ["--scheduler", client.scheduler.address]):
        assert main(arguments + more) == 0
        printed.append(json.loads(capsys.readouterr().out))
    assert printed[0] == printed[1]


def test_large_files_run_in_pieces_without_an_executor(paths):
    whole, in_files = network(paths, fs.read_triggers), network(paths, fs.open_triggers)
    with (
        mock.patch.object(pieces, "TRIGGERS_PER_PIECE", 300),
        mock.patch.object(workers, "run_piece", wraps=workers.run_piece) as run_piece,
    ):
        assert_same(in_files.significance(ALL, keep=100), whole.significance(ALL, keep=100))
    assert run_piece.call_count == 9
    assert np.array_equal(in_files.per_slide(ALL).counts, whole.per_slide(ALL).counts)


def test_a_shard_reads_only_its_templates_and_checks_the_index(paths):
    in_files = network(paths, fs.open_triggers)
    in_files.background(LINEAR, shard=(1, 4))  # the first run also looks for bunches, in all templates
    with (
        mock.patch.object(group_index, "_GAP_WORTH_A_SEEK", 0),
        mock.patch.object(ArrayTable, "block", autospec=True, side_effect=ArrayTable.block) as block,
    ):
        merged = fs.merge([in_files.significance(LINEAR, shard=(number, 4)) for number in range(1, 5)])
    whole = network(paths, fs.read_triggers)
    assert_same(merged, whole.significance(LINEAR))
    rows = [stop - start for (table, _, start, stop), _ in block.call_args_list if "snr" in table.names]
    assert sum(rows) == sum(map(len, whole.detectors.values()))

    with h5py.File(paths["L1"], "r+") as file:
        file["L1/template_id"][0] = 5
    with pytest.raises(ValueError, match="template_boundaries does not match"):
        [in_files.background(LINEAR, shard=(number, 4)) for number in range(1, 5)]


def test_a_clustered_search_splits_by_template(client, paths):
    whole, in_files = network(paths, fs.read_triggers), network(paths, fs.open_triggers)
    options = {"cluster": 2, "keep": 300, "precision": 0.05, "exclude": "zero_lag"}
    expected = whole.significance(LINEAR, **options | {"keep": 10**6})
    for searched in (whole, in_files):
        result = searched.significance(LINEAR, executor=client, **options)
        assert result.louder(result.exact_from).count >= 300
        assert result.livetime == expected.livetime
        ranks = np.linspace(result.exact_from, 9, 30)
        np.testing.assert_equal(result.curve(ranks=ranks), expected.curve(ranks=ranks))
        for name in ("time", "rank", "template_id", "index_H1", "row_L1"):
            np.testing.assert_equal(result.candidates()[name], expected.candidates()[name])


def test_triggers_in_memory_are_scattered(client, paths):
    whole = network(paths, fs.read_triggers)
    client.wait_for_workers(2)
    with mock.patch.object(client, "scatter", wraps=client.scatter) as scatter:
        assert_same(whole.background(ALL, executor=client), whole.background(ALL))
    assert scatter.call_count == 4


def test_a_cluster_with_no_workers_yet_says_so_and_gets_many_pieces(paths):
    whole = network(paths, fs.read_triggers)
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **options) as cluster, Client(cluster, set_as_default=False) as client:
        with (
            mock.patch.object(executors, "warn", side_effect=lambda _: cluster.scale(1)) as warn,
            mock.patch.object(runner, "split", wraps=runner.split) as split,
        ):
            assert_same(whole.background(ALL, executor=client), whole.background(ALL))
        assert "no workers yet" in warn.call_args.args[0]
        assert split.call_args.args[1] == 32
