"""What runs in an executor's workers."""

import dataclasses
import pickle
import sys
import threading
import traceback
from collections import OrderedDict

from . import _native
from ._errors import RunError

# A worker keeps the latest jobs, so that their data come only once.
_MOST_JOBS = 8
_jobs: OrderedDict[str, object] = OrderedDict()
_lock = threading.Lock()
_PATIENCE = 1.0


def pickled(value: object) -> bytes:
    try:
        # It can send lambdas, and what was defined in a script or a notebook.
        import cloudpickle as pickler
    except ImportError:
        pickler = pickle
    packed: bytes = pickler.dumps(value)
    return packed


@dataclasses.dataclass
class Failure:
    """An exception on its way back. Raised as it is, it might not pickle, or might end the worker."""

    exception: bytes
    trace: str

    @classmethod
    def of(cls, exception: BaseException) -> "Failure":
        trace = "".join(traceback.format_exception(exception))
        try:
            return cls(pickled(exception), trace)
        except Exception:  # noqa: BLE001 (a class's own pickling may raise anything)
            return cls(b"", trace)

    def restored(self) -> BaseException:
        try:
            exception: BaseException = pickle.loads(self.exception)
        except Exception:  # noqa: BLE001 (a class's own pickling may raise anything)
            return RunError(f"a worker raised an exception that cannot be sent:\n{self.trace}")
        exception.add_note(f"In a worker:\n{self.trace}")
        return exception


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
) -> bytes | str | Failure:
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
    try:
        answer: bytes = run.result()
    except BaseException as exception:  # noqa: BLE001 (the caller raises it)
        return Failure.of(exception)
    return answer
