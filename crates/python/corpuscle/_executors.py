"""Handing a run's tasks to a Dask client, or to any `concurrent.futures` executor."""

import dataclasses
import functools
import os
import pickle
import queue
import uuid
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from . import _native, _worker
from ._job import Job

_PATIENCE = 0.05

# `_worker.perform`, which then lacks only a task and any parcel.
_Perform = Callable[..., bytes | str]


def _new_key(kind: str) -> str:
    return f"corpuscle-{kind}-{uuid.uuid4().hex}"


def _parcel(job: Job) -> bytes:
    # A worker needs no checkpoint, and writes no file.
    request = {name: value for name, value in job.request.items() if name != "resume"}
    job = dataclasses.replace(job, request=request, paths={})
    try:
        # It can send lambdas, and functions that were defined in a notebook.
        import cloudpickle as pickler
    except ImportError:
        pickler = pickle
    parcel: bytes = pickler.dumps(job)
    return parcel


class _Pool:
    """Any `concurrent.futures` executor. It cannot address its workers."""

    def __init__(self, executor: Any, job: Job, perform: _Perform) -> None:
        self._executor = executor
        self._perform = perform
        self._parcel = functools.cache(lambda: _parcel(job))
        known = getattr(executor, "_max_workers", None)
        self.workers: int = known if isinstance(known, int) else os.cpu_count() or 1
        self._sent = 0

    def send(self, tasks: list[bytes]) -> Iterator[Any]:
        for task in tasks:
            self._sent += 1
            parcel = self._parcel() if self._sent <= self.workers else None
            yield self._executor.submit(self._perform, task, parcel)

    def send_with_the_job(self, task: bytes, _address: str) -> Any:
        return self._executor.submit(self._perform, task, self._parcel())


class _Dask:
    """A Dask client. The job is a result of its own there, which Dask copies and restores."""

    def __init__(self, client: Any, job: Job, perform: _Perform) -> None:
        self._client = client
        self._perform = perform
        self._parcel = functools.cache(lambda: self._hold(_parcel(job)))
        # A cluster that scales with its load may have none yet.
        self.workers: int = sum(client.nthreads().values()) or os.cpu_count() or 1
        self._last_list: list[Any] = []

    def _hold(self, parcel: bytes) -> Any:
        with warnings.catch_warnings():
            # Dask advises scattering large data, but could not restore that if its workers died.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(_worker.hold, parcel, key=_new_key("job"))

    def send(self, tasks: list[bytes]) -> Iterator[Any]:
        """Without the job: tasks that all depended on it would crowd on the worker that holds it."""
        # A client waits 10 ms between messages. So a list goes as one, and only then is the
        # list before it let go, which is a message too.
        keys = [_new_key("task") for _ in tasks]
        self._last_list = self._client.map(self._perform, tasks, key=keys)
        yield from self._last_list

    def send_with_the_job(self, task: bytes, address: str) -> Any:
        placing = {"workers": [address], "allow_other_workers": True, "priority": 1}
        key = _new_key("task")
        return self._client.submit(self._perform, task, self._parcel(), key=key, **placing)


class Crew:
    """An executor at work on one job. It decides where each task runs, and repeats any that it loses."""

    def __init__(self, executor: Any, job: Job, threads: int | None) -> None:
        if not callable(getattr(executor, "submit", None)):
            raise TypeError(f"`executor` must be a Dask client or an Executor, not {executor!r}")
        # Dask's own wrapper for `concurrent.futures` would send the data with each task.
        executor = getattr(executor, "_client", executor)
        kind = _Dask if hasattr(executor, "nthreads") else _Pool
        perform = functools.partial(_worker.perform, _new_key("run"), threads or 1, _native.VERSION)
        self._executor = kind(executor, job, perform)
        self.workers = self._executor.workers

    def perform(
        self, tasks: list[bytes], answers: list[bytes | None], goes_on: Callable[[], bool]
    ) -> None:
        """Fills in `answers` as they come, so that an interruption leaves those so far."""
        finished: queue.SimpleQueue[int] = queue.SimpleQueue()
        pending: dict[int, Any] = {}
        # The tasks that are on their way with the job, each to its worker.
        bearers: dict[int, str] = {}

        def follow(index: int, future: Any) -> None:
            pending[index] = future
            future.add_done_callback(lambda _: finished.put(index))

        def send_again(index: int, address: str) -> None:
            if address and address in bearers.values():
                follow(index, next(self._executor.send([tasks[index]])))
            else:
                bearers[index] = address
                follow(index, self._executor.send_with_the_job(tasks[index], address))

        try:
            for index, future in enumerate(self._executor.send(tasks)):
                follow(index, future)
            while pending and goes_on():
                try:
                    index = finished.get(timeout=_PATIENCE)
                except queue.Empty:
                    continue
                bearers.pop(index, None)
                reply = pending.pop(index).result()
                if isinstance(reply, str):
                    send_again(index, reply)
                else:
                    answers[index] = reply
        finally:
            for future in pending.values():
                future.cancel()
