"""Following a run from the caller's thread: its warnings, its progress, its tasks and Ctrl-C."""

from collections.abc import Callable

from . import _native
from ._data import check_nothing_skipped
from ._errors import Cancelled, warn
from ._executors import Crew
from ._job import Order
from ._progress import Bar
from ._result import Result

# In seconds: how long Ctrl-C may go unseen.
_PATIENCE = 0.05

_last_interrupted: Result | None = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run. `result` is its work so far, or `None` if it had nothing to show."""

    def __init__(self, result: Result | None) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        if self.result is None:
            return "the run had nothing to show yet"
        return "corpuscle.interrupted() gives the work so far"


def interrupted() -> Result | None:
    """The work so far of the last run that was stopped, by Ctrl-C or by its executor's failure."""
    return _last_interrupted


class _Follower:
    def __init__(self, order: Order, on_warning: Callable[[str], None]) -> None:
        self.order = order
        self.on_warning = on_warning
        self.notes: list[str] = []
        self.is_winding_up = False
        self.bar = Bar(order.progress)
        self.crew = None
        if order.executor is not None:
            self.crew = Crew(order.executor, order.job, order.threads)
        threads = order.threads
        if threads is None and order.job.kernels is not None:
            # Python runs one thread at a time, and more would only fight over it.
            threads = 1
        self.run = _native.Run(order.job, threads, self.crew.workers if self.crew else None)

    def follow(self) -> None:
        """Until the run has ended and all its messages are in."""
        while True:
            has_ended = self.run.has_ended
            kind, contents = self.run.wait(0 if has_ended else _PATIENCE)
            if kind == "warning":
                self.bar.clear()
                # They are in the result too, and one raised as an error would hide why it stopped.
                if not self.is_winding_up:
                    self.on_warning(contents)
            elif kind == "note":
                self.notes.append(contents)
                if not self.is_winding_up:
                    check_nothing_skipped(contents)
            elif kind == "tasks":
                self._perform(contents)
            elif has_ended:
                return
            else:
                self.bar.show(self.run.progress())

    def _perform(self, tasks: list[bytes]) -> None:
        answers: list[bytes | None] = [None] * len(tasks)

        def goes_on(done: int) -> bool:
            self.bar.show(self.run.progress(), f"({done} of {len(tasks)} tasks)")
            return not self.run.wants_no_more

        try:
            if self.crew and not self.is_winding_up:
                self.crew.perform(tasks, answers, goes_on)
        except BaseException:
            # Before it hears of the missing answers, or it would start on those tasks itself.
            self.run.cancel()
            raise
        finally:
            self.run.answer(answers)

    def result(self) -> Result:
        return Result(self.run.result(), self.notes, self.order.origin)

    def wind_up(self) -> Result | None:
        """Stops the run, which then saves what it has. Another Ctrl-C abandons it."""
        self.run.cancel()
        self.run.answer([])
        self.is_winding_up = True
        self.follow()
        try:
            return self.result()
        except Cancelled:
            return None


def run(order: Order, on_warning: Callable[[str], None] = warn) -> Result:
    global _last_interrupted
    follower = _Follower(order, on_warning)
    try:
        follower.follow()
    except KeyboardInterrupt:
        _last_interrupted = follower.wind_up()
        raise Interrupted(_last_interrupted) from None
    except Exception:
        _last_interrupted = follower.wind_up()
        raise
    finally:
        follower.run.cancel()
        follower.bar.clear()
        if follower.crew:
            follower.crew.close()
    return follower.result()
