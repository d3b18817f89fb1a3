import os
import socket
from concurrent.futures import Executor

import pandas as pd
import pytest

import napari_pcm
from napari_pcm.base import executors
from napari_pcm.base.executors import open_executor
from napari_pcm.cli.app import run

OPTIONS = {"regimes": 3, "chains": 4, "iterations": 200, "seed": 5}


def segment(executor=None, **changes):
    return napari_pcm.segment(napari_pcm.sample_path(), executor=executor, **OPTIONS | changes)


def assert_same(result, expected):
    for table in ("cells", "regions", "pcf"):
        pd.testing.assert_frame_equal(
            getattr(result, table), getattr(expected, table), check_exact=True
        )


@pytest.fixture(scope="module")
def expected():
    return segment()


@pytest.fixture(scope="module")
def cluster(expected):
    """Two worker processes on loopback, started once the kernels are compiled."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        yield cluster


@pytest.mark.parametrize("workers", [1, 3])
def test_the_number_of_workers_does_not_matter(expected, workers):
    with open_executor(workers, None) as executor:
        assert_same(segment(executor), expected)


def test_the_command_gives_the_same_result_on_a_cluster(cluster, expected, tmp_path):
    flags = [f"--{name}={value}" for name, value in OPTIONS.items()]
    flags += ["--scheduler", cluster.scheduler_address, "--out", str(tmp_path)]
    before = cluster.scheduler.n_tasks
    assert run(["segment", str(napari_pcm.sample_path()), *flags]) == 0
    assert cluster.scheduler.n_tasks >= before + OPTIONS["chains"]
    assert_same(napari_pcm.load(tmp_path), expected)


class KillsAWorker(Executor):
    """The first worker to finish the chosen task dies before it can hand over the answer."""

    def __init__(self, executor, mark, task_number):
        self.executor, self.mark, self.countdown = executor, mark, task_number

    def submit(self, function, /, *arguments):
        mark = self.mark

        # A closure travels by value; workers cannot import this file.
        def die_once(*arguments):
            answer = function(*arguments)
            if not mark.exists():
                mark.touch()
                os._exit(1)
            return answer

        self.countdown -= 1
        return self.executor.submit(die_once if self.countdown == 0 else function, *arguments)


def test_a_worker_killed_midway_changes_nothing(cluster, expected, tmp_path):
    with open_executor(None, cluster.scheduler_address) as executor:
        result = segment(KillsAWorker(executor, tmp_path / "died", task_number=7))
    assert (tmp_path / "died").exists()
    assert_same(result, expected)


def test_an_absent_scheduler_is_explained(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(executors, "CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        refused = pytest.raises(napari_pcm.InputError, match="Cannot reach")
        with refused, open_executor(None, address):
            pass
