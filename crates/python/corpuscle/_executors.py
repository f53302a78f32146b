"""Handing a run's tasks to a Dask client, or to any `concurrent.futures` executor."""

import contextlib
import dataclasses
import functools
import os
import queue
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from . import _native, _worker
from ._errors import RunError, warn
from ._job import Job

# In seconds: how long Ctrl-C may go unseen, and how long a cluster may be without workers unremarked.
_PATIENCE = 0.05
_SILENCE = 5.0

# `_worker.perform`, which then lacks only a task and any parcel.
_Perform = Callable[..., bytes | str | _worker.Failure]


def _new_key(kind: str) -> str:
    return f"corpuscle-{kind}-{uuid.uuid4().hex}"


def _parcel(job: Job) -> bytes:
    # A worker needs no checkpoint, and writes no file.
    request = {name: value for name, value in job.request.items() if name != "resume"}
    return _worker.pickled(dataclasses.replace(job, request=request, paths={}))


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

    def is_empty(self) -> bool:
        return False

    def let_go(self) -> None:
        self._parcel.cache_clear()


class _Dask:
    """A Dask client. The job is a result of its own there, which Dask copies and restores."""

    def __init__(self, client: Any, job: Job, perform: _Perform) -> None:
        if client.status == "closed":
            raise RunError("the Dask client is closed")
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

    def is_empty(self) -> bool:
        return not self._client.nthreads()

    def let_go(self) -> None:
        self._parcel.cache_clear()
        self._last_list = []


class Crew:
    """An executor at work on one job. It decides where each task runs, and repeats any that it loses."""

    def __init__(self, executor: Any, job: Job, threads: int | None) -> None:
        if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise TypeError(f"`executor` must be a Dask client or an Executor, not {executor!r}")
        # Dask's own wrapper for `concurrent.futures` would send the data with each task.
        executor = getattr(executor, "_client", executor)
        kind = _Dask if hasattr(executor, "nthreads") else _Pool
        perform = functools.partial(_worker.perform, _new_key("run"), threads or 1, _native.VERSION)
        self._executor = kind(executor, job, perform)
        self.workers = self._executor.workers
        self._has_warned = False

    def close(self) -> None:
        """Frees what the job holds in the cluster, which would else wait for the cycle collector."""
        self._executor.let_go()

    def _look_for_workers(self) -> None:
        if not self._has_warned and self._executor.is_empty():
            self._has_warned = True
            warn("the cluster has no workers, and the run is waiting for one")

    def perform(
        self, tasks: list[bytes], answers: list[bytes | None], goes_on: Callable[[int], bool]
    ) -> None:
        """Fills in `answers` as they come, so that an interruption leaves those so far.

        `goes_on` is told how many have come.
        """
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
            look_at = time.monotonic() + _SILENCE
            while pending and goes_on(len(tasks) - len(pending)):
                try:
                    index = finished.get(timeout=_PATIENCE)
                except queue.Empty:
                    if time.monotonic() > look_at:
                        self._look_for_workers()
                        look_at = time.monotonic() + _SILENCE
                    continue
                bearers.pop(index, None)
                reply = pending.pop(index).result()
                if isinstance(reply, _worker.Failure):
                    raise reply.restored()
                if isinstance(reply, str):
                    send_again(index, reply)
                else:
                    answers[index] = reply
        finally:
            # A broken executor's own error says more than its refusal to cancel.
            with contextlib.suppress(Exception):
                while pending:
                    pending.popitem()[1].cancel()
