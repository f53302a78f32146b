"""Handing a run's tasks to a Dask client, or to any `concurrent.futures` executor."""

import dataclasses
import os
import pickle
import queue
import uuid
import warnings
from collections.abc import Callable
from typing import Any

from . import _native, _worker
from ._job import Job

_PATIENCE = 0.05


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


class Crew:
    """An executor at work on one job. It decides where each task runs, and repeats any that it loses."""

    def __init__(self, executor: Any, job: Job, threads: int | None) -> None:
        if not callable(getattr(executor, "submit", None)):
            raise TypeError(f"`executor` must be a Dask client or an Executor, not {executor!r}")
        # Dask's own wrapper for `concurrent.futures` would send the data with each task.
        self._executor = getattr(executor, "_client", executor)
        self._is_dask = hasattr(self._executor, "nthreads")
        self._key = f"corpuscle-{uuid.uuid4().hex}"
        self._threads = threads or 1
        self._job = job
        self._parcel: Any = None
        self._sent = 0
        self.workers = self._count_workers()

    def _count_workers(self) -> int:
        if self._is_dask:
            # A cluster that scales with its load may have none yet.
            return sum(self._executor.nthreads().values()) or os.cpu_count() or 1
        known = getattr(self._executor, "_max_workers", None)
        return known if isinstance(known, int) else os.cpu_count() or 1

    def _pack(self) -> Any:
        parcel = _parcel(self._job)
        if not self._is_dask:
            return parcel
        with warnings.catch_warnings():
            # Dask advises scattering large data, but could not restore that if its workers died.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._executor.submit(_worker.hold, parcel, key=f"{self._key}-job")

    def _submit(self, task: bytes, lacking: str | None) -> Any:
        """`lacking` is the address of a worker that this task is to bring the job to."""
        if self._parcel is None:
            self._parcel = self._pack()
        self._sent += 1
        options: dict[str, Any] = {}
        if self._is_dask:
            # Tasks that all depended on the parcel would crowd on the worker that holds it.
            options["key"] = f"corpuscle-task-{uuid.uuid4().hex}"
            if lacking:
                options.update(workers=[lacking], allow_other_workers=True, priority=1)
        is_among_the_first = not self._is_dask and self._sent <= self.workers
        parcel = self._parcel if lacking is not None or is_among_the_first else None
        arguments = (self._key, parcel, task, self._threads, _native.VERSION)
        return self._executor.submit(_worker.perform, *arguments, **options)

    def perform(
        self, tasks: list[bytes], answers: list[bytes | None], goes_on: Callable[[], bool]
    ) -> None:
        """Fills in `answers` as they come, so that an interruption leaves those so far."""
        finished: queue.SimpleQueue[int] = queue.SimpleQueue()
        pending: dict[int, Any] = {}
        # The tasks that are on their way with the job, each to its worker.
        bearers: dict[int, str] = {}

        def start(index: int, lacking: str | None = None) -> None:
            if lacking in bearers.values():
                lacking = None
            if lacking:
                bearers[index] = lacking
            pending[index] = self._submit(tasks[index], lacking)
            pending[index].add_done_callback(lambda _: finished.put(index))

        try:
            for index in range(len(tasks)):
                start(index)
            while pending and goes_on():
                try:
                    index = finished.get(timeout=_PATIENCE)
                except queue.Empty:
                    continue
                bearers.pop(index, None)
                reply = pending.pop(index).result()
                if isinstance(reply, str):
                    start(index, lacking=reply)
                else:
                    answers[index] = reply
        finally:
            for future in pending.values():
                future.cancel()
