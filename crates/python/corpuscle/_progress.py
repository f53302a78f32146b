"""A progress bar on standard error."""

import sys
import time

_WIDTH = 24
_LONGEST_LINE = 100
# In seconds. A run that is shorter than the first shows nothing.
_DELAY = 1.0
_REDRAW_EVERY = 0.2


def _is_watched() -> bool:
    is_a_terminal = getattr(sys.stderr, "isatty", lambda: False)
    return "ipykernel" in sys.modules or bool(is_a_terminal())


class Bar:
    def __init__(self, is_wanted: bool | None) -> None:
        self._is_wanted = is_wanted
        self._began = time.monotonic()
        self._due = self._began + (0 if is_wanted else _DELAY)
        self._shown = 0

    def show(self, progress: tuple[str, int, int | None, str] | None, tasks: str = "") -> None:
        now = time.monotonic()
        if now < self._due or progress is None:
            return
        self._due = now + _REDRAW_EVERY
        if not (_is_watched() if self._is_wanted is None else self._is_wanted):
            return
        unit, done, total, place = progress
        line = f"{done} {unit}"
        if total:
            filled = min(_WIDTH, _WIDTH * done // total)
            line = f"[{'#' * filled:-<{_WIDTH}}] {done}/{total} {unit}"
        if tasks:
            line += f" {tasks}"
        self._write(f"{line}, {now - self._began:.0f} s  {place}"[:_LONGEST_LINE])

    def clear(self) -> None:
        if self._shown:
            self._write("")

    def _write(self, line: str) -> None:
        print(f"\r{line:<{self._shown}}", end="" if line else "\r", file=sys.stderr, flush=True)
        self._shown = len(line)
