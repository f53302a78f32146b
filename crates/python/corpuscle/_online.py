"""A filter that takes one row at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._errors import InputError, warn
from ._job import Subject, order_of
from ._result import Result
from ._running import run

_NOT_ONLINE = ("by", "demean", "executor", "forecast", "out", "plot", "save", "wide")


class OnlineFilter:
    """Made by `Model.online`. It gives the bits of `Model.filter` on all the rows, and pickles.

    A row that fails leaves it as it was.
    """

    def __init__(self, subject: Subject, options: Mapping[str, Any]) -> None:
        for name in options.keys() & _NOT_ONLINE:
            raise TypeError(f"online() has no option `{name}`")
        self._subject = subject
        self._options = dict(options, plot=False, save=True)
        self._warned: set[str] = set()
        #: The result of the last rows. Its `log_likelihood` and `steps` are of all so far.
        self.result: Result | None = None

    @property
    def steps(self) -> int:
        """The number of rows so far."""
        return self.result.steps if self.result else 0

    @property
    def log_likelihood(self) -> float:
        """Of all the rows so far."""
        return (self.result.log_likelihood if self.result else None) or 0.0

    @property
    def warnings(self) -> list[str]:
        """Any reason to doubt it."""
        return self.result.warnings if self.result else []

    def update(self, row: Any = None, /, **named: Any) -> dict[str, float]:
        """Takes one row, and returns its line of the table.

        The row is a number, a sequence, or named values such as `time=3.5, cases=12`. `None` or NaN
        is a gap. With a `delay`, the line is an earlier row's, and at first is empty.
        """
        if named and row is not None:
            raise InputError("give the row as numbers or by name, but not both")
        if named or hasattr(row, "items"):
            rows: Any = {name: [value] for name, value in (named or row).items()}
        elif row is None:
            rows = np.full((1, len(self._subject.listing.get("data", "y"))), np.nan)
        else:
            rows = [row]
        table = self.extend(rows).arrays
        if table is None or table.rows == 0:
            return {}
        return {name: float(table[name][-1]) for name in table if name not in table.labels}

    def extend(self, rows: Any) -> Result:
        """Takes several rows, in any form that `Model.filter` does."""
        options = self._options
        if self.result:
            options = dict(options, resume=self.result.checkpoint)
        self.result = run(order_of(self._subject, "filter", rows, options), self._warn_once)
        return self.result

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warn(message)

    def __repr__(self) -> str:
        return repr(self.result) if self.result else "<an online filter, before its first row>"
