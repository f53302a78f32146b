"""The jobs in our own Python package. A job takes a seed, and returns a function that gives its answer."""

import os
import warnings
from collections.abc import Callable
from typing import Any

import corpuscle
import numpy as np
from distributed import Client

Job = Callable[[int], Callable[[], float]]

warnings.simplefilter("ignore", corpuscle.CorpuscleWarning)
# A peer is killed when it is done with, which a cluster's helper process would complain of.
os.environ["PYTHONWARNINGS"] = "ignore:resource_tracker"


def prepare_calls(request: dict[str, Any]) -> Job:
    model = corpuscle.Model(request["model"])
    data = np.array(request["data"])

    def job(seed: int) -> Callable[[], float]:
        for _ in range(request["calls"]):
            run = model.filter(data, seed=seed, **request["options"])
        return lambda: run.log_likelihood

    return job


def prepare_online(request: dict[str, Any]) -> Job:
    model = corpuscle.Model(request["model"])

    def job(seed: int) -> Callable[[], float]:
        online = model.online(seed=seed, **request["options"])
        for row in request["data"]:
            online.update(row)
        return lambda: online.log_likelihood

    return job


def prepare_filter(request: dict[str, Any]) -> Job:
    """The volatility model of particles_jobs.py."""
    constant = np.log(0.64 * np.sqrt(2 * np.pi))
    model = corpuscle.Model.from_functions(
        initial=lambda rng, n, p: rng.normal(0, 0.17 / np.sqrt(1 - 0.98**2), n),
        step=lambda rng, x, t, p: 0.98 * x + 0.17 * rng.standard_normal(len(x)),
        log_density=lambda y, x, t, p: -0.5 * (x + (y / 0.64) ** 2 * np.exp(-x)) - constant,
    )
    options = {"particles": request["particles"], "ess_threshold": request["threshold"]}

    def job(seed: int) -> Callable[[], float]:
        # The peer keeps no summaries of the rows either.
        run = model.filter(request["data"], seed=seed, out=False, plot=False, **options)
        return lambda: run.log_likelihood

    return job


def prepare_cluster(request: dict[str, Any]) -> Job:
    """A command on simulated rows, with so many workers."""
    model = corpuscle.Model(request["model"])
    data = model.simulate(request["rows"], seed=request["simulation"]).table
    client = Client(
        n_workers=request["workers"],
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )
    if "claimed" in request:
        # The work is then cut as for a larger cluster.
        client.nthreads = lambda: {"all": request["claimed"]}

    def job(seed: int) -> Callable[[], float]:
        if seed == 0:
            # This run is not timed, and has only to start the workers.
            model.filter(data, replicates=9, executor=client)
            return lambda: 0.0
        command = getattr(model, request["command"])
        run = command(data, seed=seed, executor=client, threads=1, **request["options"])
        return lambda: run.log_likelihood

    return job
