"""What runs in an executor's workers."""

import pickle
import sys
import threading
from collections import OrderedDict

from . import _native
from ._errors import RunError

# A worker keeps the latest jobs, so that their data come only once.
_MOST_JOBS = 8
_jobs: OrderedDict[str, object] = OrderedDict()
_lock = threading.Lock()
_PATIENCE = 1.0


def hold(parcel: bytes) -> bytes:
    """As a Dask task, this makes the parcel a result, which Dask copies and restores by itself."""
    return parcel


def _address() -> str:
    """Empty outside Dask, as no other executor can send a task to one worker."""
    try:
        return str(sys.modules["distributed"].get_worker().address)
    except (KeyError, ValueError):
        return ""


def perform(
    key: str, threads: int, version: str, task: bytes, parcel: bytes | None = None
) -> bytes | str:
    """One task of a job. A worker that lacks the job, and was not sent it, gives its address."""
    if version != _native.VERSION:
        raise RunError(f"a worker has Corpuscle {_native.VERSION}, and the caller {version}")
    with _lock:
        if key not in _jobs:
            if parcel is None:
                return _address()
            _jobs[key] = pickle.loads(parcel)
        _jobs.move_to_end(key)
        job = _jobs[key]
        if len(_jobs) > _MOST_JOBS:
            _jobs.popitem(last=False)
    run = _native.Run(job, threads, task=task)
    try:
        while not run.has_ended:
            run.wait(_PATIENCE)
    finally:
        run.cancel()
    answer: bytes = run.result()
    return answer
