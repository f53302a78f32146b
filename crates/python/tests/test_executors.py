"""An executor changes no bit, whatever happens to its workers."""

import gc
import multiprocessing
import os
import signal
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from support import FLOW, NILE, NILE_MODEL, command_json, nile_functions

import corpuscle

# Each with the task, counted from 1, before which a worker is killed.
JOBS = {
    "filter": ({"particles": 20_000, "replicates": 9}, 6),
    "fit": ({"method": "if2", "starts": 6, "particles": 1024}, 9),
    "profile": ({"parameter": "drift", "particles": 2048, "points": 9, "starts": 3}, 6),
    "sample": ({"iterations": 150, "particles": 1024}, 7),
}


@pytest.fixture(scope="module")
def cluster():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster:
        yield cluster


class Killer(Client):
    """Kills one of its cluster's workers, just after it has sent a task."""

    tasks_left = -1

    def map(self, function, tasks, **options):
        futures = super().map(function, tasks, **options)
        if 0 < self.tasks_left <= len(tasks):
            os.kill(self.cluster.workers[0].pid, signal.SIGKILL)
        self.tasks_left -= len(tasks)
        return futures


@pytest.mark.parametrize("name", JOBS)
def test_python_the_command_and_dask_agree_though_a_worker_dies(nile, cluster, name):
    options, fatal_task = JOBS[name]
    alone = getattr(nile, name)(NILE, seed=5, **options)
    flags = [word for option, value in options.items() for word in (f"--{option}", value)]
    assert alone.to_dict() == command_json(name, NILE_MODEL, NILE, "--seed", 5, *flags)
    with Killer(cluster) as client:
        for tasks_left in (-1, fatal_task):
            client.wait_for_workers(2)
            client.tasks_left = tasks_left
            shared = getattr(nile, name)(NILE, seed=5, executor=client, **options)
            assert (shared.to_dict(), shared.table) == (alone.to_dict(), alone.table)
            assert client.tasks_left <= 0 and client.tasks_left != tasks_left


class Arrivals(WorkerPlugin):
    """Notes the size of all that a worker gets: each task, and each result of another worker."""

    def setup(self, worker):
        self.worker = worker
        self.sizes = []
        worker.transfer_incoming_log.clear()

    def transition(self, key, start, finish, **details):
        if finish == "executing":
            self.sizes.append(len(cloudpickle.dumps(self.worker.state.tasks[key].run_spec)))


def test_dask_brings_the_data_to_each_worker_once(nile, cluster):
    def sizes(dask_worker):
        fetched = [transfer["total"] for transfer in dask_worker.transfer_incoming_log]
        return dask_worker.plugins["arrivals"].sizes + fetched

    rows = np.tile(FLOW, 100)
    with Client(cluster) as client:
        client.wait_for_workers(2)
        client.register_plugin(Arrivals(), name="arrivals")
        nile.filter(rows, particles=100, replicates=30, executor=client)
        arrivals = client.run(sizes)
        client.unregister_worker_plugin("arrivals")
    assert [sum(size > len(rows) for size in own) for own in arrivals.values()] == [1, 1]


def test_functions_and_their_exceptions_travel(cluster):
    def broken(rng, x, t, p):
        if multiprocessing.parent_process():
            raise ZeroDivisionError("in a worker")
        return x

    with Client(cluster) as client:
        client.wait_for_workers(2)
        options = {"replicates": 4, "particles": 500}
        shared = nile_functions().filter(FLOW, executor=client.get_executor(), **options)
        assert shared.to_dict() == nile_functions().filter(FLOW, **options).to_dict()
        with pytest.raises(ZeroDivisionError, match="in a worker"):
            nile_functions(step=broken).filter(FLOW, executor=client, **options)


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_series_go_to_processes_and_their_data_not_with_every_task(nile, start):
    parcels = []

    class Counting(ProcessPoolExecutor):
        def submit(self, function, task, parcel):
            parcels.append(parcel is not None)
            return super().submit(function, task, parcel)

    frame = pd.DataFrame({"site": np.repeat(list("abcdefghij"), 10), "volume": FLOW})
    frame.loc[frame.site == "c", "volume"] = np.nan
    alone = nile.fit(frame, by="site")
    with Counting(1, multiprocessing.get_context(start)) as executor:
        shared = nile.fit(frame, by="site", executor=executor)
    assert shared.to_dict() == alone.to_dict() and "error" in shared.series["c"]
    assert shared.table.equals(alone.table) and shared.plot().svg == alone.plot().svg
    assert parcels == [True] + 9 * [False]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("smooth", {"replicates": 9}),
        ("fit", {"starts": 4}),
        ("sample", {"iterations": 100, "starts": 2}),
    ],
)
def test_the_workers_do_most_of_the_work(name, options):
    runs = []
    own_list = id(runs)

    def initial(rng, n, p):
        runs.append(n)
        if id(runs) != own_list:
            # On any machine, the runs are then slow enough to be worth sending.
            time.sleep(0.004)
        return rng.normal(1000, 300, n)

    # A worker gets a copy of the list, so it holds only this process's own runs.
    model = nile_functions(initial=initial)
    alone = getattr(model, name)(FLOW[:30], **options)
    runs_alone = len(runs)
    runs.clear()
    with ThreadPoolExecutor(2) as executor:
        shared = getattr(model, name)(FLOW[:30], executor=executor, **options)
    assert shared.to_dict() == alone.to_dict()
    assert len(runs) < runs_alone / 2


def test_an_ensembles_replicates_keep_their_options(nile):
    options = {"method": "enkf", "inflation": 1.2, "update": "perturbed", "replicates": 3}
    with ThreadPoolExecutor(1) as executor:
        shared = nile.filter(FLOW, executor=executor, **options)
    assert shared.to_dict() == nile.filter(FLOW, **options).to_dict()


def test_a_broken_executor_is_reported(nile):
    executor = ThreadPoolExecutor(1)
    executor.shutdown()
    with pytest.raises(RuntimeError, match="after shutdown"):
        nile.filter(FLOW, replicates=3, executor=executor)
    assert corpuscle.interrupted().warnings == ["the run was stopped after 1 of 3 replicates"]
    with pytest.raises(TypeError, match="`executor`"):
        nile.filter(FLOW, executor=4)
    with pytest.raises(TypeError, match="`executor`"):
        nile.filter(FLOW, executor=ThreadPoolExecutor)


def test_a_time_limit_holds_for_series_that_wait_their_turn(nile):
    class Late(ThreadPoolExecutor):
        def submit(self, *arguments):
            time.sleep(0.3)
            return super().submit(*arguments)

    frame = {"site": np.repeat([1, 2], 50), "volume": FLOW}
    with Late(1) as executor:
        fit = nile.fit(frame, by="site", time_limit=0.25, executor=executor)
    assert all("time-limit" in series["warnings"][0] for series in fit.series.values())


@pytest.mark.parametrize("base", [Exception, StopIteration])
def test_an_exception_of_any_class_comes_back_from_a_spawned_process(base):
    class Mine(base):
        pass

    def broken(rng, x, t, p):
        if multiprocessing.parent_process():
            raise Mine("bad row")
        return x

    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with pool, pytest.raises(Mine, match="in broken"):
        nile_functions(step=broken).filter(FLOW, replicates=2, particles=100, executor=pool)


def test_a_job_leaves_nothing_in_the_cluster_and_a_closed_client_says_so(nile, cluster):
    gc.disable()
    try:
        with Client(cluster) as client:
            nile.filter(FLOW, replicates=8, executor=client)
            give_up = time.monotonic() + 30
            while cluster.scheduler.tasks and time.monotonic() < give_up:
                time.sleep(0.05)
            assert not cluster.scheduler.tasks
    finally:
        gc.enable()
    with pytest.raises(corpuscle.RunError, match="client is closed"):
        nile.filter(FLOW, replicates=8, executor=client)


def test_an_empty_cluster_is_remarked_on(nile, monkeypatch):
    monkeypatch.setattr(corpuscle._executors, "_SILENCE", 0.1)
    client = Client(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with client, warnings.catch_warnings(), pytest.raises(Warning, match="no workers"):
        warnings.simplefilter("error", corpuscle.CorpuscleWarning)
        nile.filter(FLOW, replicates=3, executor=client)


def test_the_bar_counts_tasks(nile, capsys):
    class Slow(ThreadPoolExecutor):
        def submit(self, *arguments):
            super().submit(time.sleep, 0.5)
            return super().submit(*arguments)

    with Slow(1) as executor:
        nile.filter(FLOW, replicates=3, particles=100, executor=executor, progress=True)
    assert "(1 of 2 tasks)" in capsys.readouterr().err
