"""The package's exceptions and warnings."""

import os
import re
import sys
import warnings

_FLAG = re.compile(r"(?<![\w-])--([a-z][a-z-]+)")
_PLACE = re.compile(r"--> .*:(\d+):(\d+)$", re.MULTILINE)
# A line of a model that an error quotes.
_QUOTED = re.compile(r"\s*\d*\s+\|")
_PACKAGE = os.path.dirname(__file__) + os.sep


class CorpuscleError(Exception):
    """Any error of ours. If it points at a place in a model's text, `line` and `column` say where."""

    def __init__(self, message: str) -> None:
        super().__init__(message)
        place = _PLACE.search(message)
        self.line: int | None = int(place[1]) if place else None
        self.column: int | None = int(place[2]) if place else None


class InputError(CorpuscleError, ValueError):
    """The data, the parameters or an option cannot be used."""


class ModelError(InputError):
    """A model has a mistake, or lacks what a method needs."""


class MemoryLimitError(CorpuscleError, MemoryError):
    """The work would pass `memory_limit`, and was not started."""


class RunError(CorpuscleError, RuntimeError):
    """A run failed, as when no particle can explain a row."""


class Cancelled(RunError):
    """A run was stopped before it had anything to show."""


class CorpuscleWarning(UserWarning):
    """A reason to doubt a result, or an option that had no effect."""


def with_keywords(message: str) -> str:
    """Names each option as Python does, and not by its flag."""

    def keyword(flag: re.Match[str]) -> str:
        return "`parameters`" if flag[1] == "set" else f"`{flag[1].replace('-', '_')}`"

    lines = message.split("\n")
    return "\n".join(line if _QUOTED.match(line) else _FLAG.sub(keyword, line) for line in lines)


def exception_for(kind: str, message: str) -> CorpuscleError:
    """The native part calls this for each failure."""
    message = with_keywords(message)
    if kind == "usage":
        return ModelError(message) if _PLACE.search(message) else InputError(message)
    return {"memory": MemoryLimitError, "cancelled": Cancelled, "run": RunError}[kind](message)


def warn(message: str) -> None:
    """Warns at the user's own line."""
    level = 1
    frame = sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(with_keywords(message), CorpuscleWarning, stacklevel=level)
