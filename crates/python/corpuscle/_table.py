"""A result's table, and its pandas and polars forms."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._data import Numbers, Origin

_ROWS_AT_EACH_END = 5
_MOST_COLUMNS = 8
_HALF_A_DAY = 12 * 3600
# pandas' names for days, weeks, and the starts and ends of months, quarters and years.
_CALENDAR_STEPS = ("D", "W", "MS", "ME", "QS", "QE", "YS", "YE")


class Table(Mapping[str, NDArray[Any]]):
    """From each column's name to its NumPy array. The first few, in `labels`, say which row is which."""

    def __init__(
        self,
        labels: Sequence[tuple[str, list[str]]],
        columns: Sequence[tuple[str, Numbers]],
        origin: Origin | None = None,
    ) -> None:
        self.labels: list[str] = [name for name, _ in labels]
        self._texts = list(labels)
        self._columns = dict(columns)
        self._origin = origin or Origin()

    @property
    def rows(self) -> int:
        """The number of rows. As for any mapping, `len` counts the columns."""
        return len(self._texts[0][1])

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name in self._columns:
            return self._columns[name]
        if name not in self.labels:
            raise KeyError(f"{name!r} is not among the columns: {', '.join(self)}")
        return _parsed(dict(self._texts)[name])

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys([*self.labels, *self._columns]))

    def __len__(self) -> int:
        return len({*self.labels, *self._columns})

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Table):
            return NotImplemented
        if self._texts != other._texts or list(self) != list(other):
            return False
        return all(np.array_equal(v, other[k], equal_nan=True) for k, v in self._columns.items())

    def to_pandas(self) -> Any:
        """A `DataFrame`, with the labels as its index."""
        import pandas

        levels = [self._pandas_level(name, texts) for name, texts in self._texts]
        index = levels[0] if len(levels) == 1 else pandas.MultiIndex.from_arrays(levels)
        return pandas.DataFrame(self._columns, index=index)

    def _pandas_level(self, name: str, texts: list[str]) -> Any:
        import pandas

        unsent = self._origin.index
        if self.labels == ["step"] and unsent is not None and len(unsent) == len(texts):
            return unsent
        if name not in self._origin.labels or self._origin.library != "pandas":
            return pandas.Index(_parsed(texts), name=name)
        sent, own = self._origin.labels[name]
        known = pandas.Index(own)
        if sent == texts:
            return known
        values = _recalled(texts, sent, known)
        if isinstance(known, pandas.DatetimeIndex | pandas.PeriodIndex):
            values = _with_new_times(values, known, self._origin.has_times)
        return pandas.Index(values, name=known.name)

    def to_polars(self) -> Any:
        """A polars `DataFrame`, with the labels first."""
        import polars

        labels = []
        for name, texts in self._texts:
            column = polars.Series(name, _parsed(texts))
            if name in self._origin.labels and self._origin.library == "polars":
                sent, own = self._origin.labels[name]
                positions = _recalled(texts, sent, range(len(sent)))
                if not any(isinstance(position, str) for position in positions):
                    column = own.gather(positions).alias(name)
            labels.append(column)
        others = (polars.Series(name, values) for name, values in self._columns.items())
        return polars.DataFrame(
            [own for own in labels if own.name not in self._columns] + list(others)
        )

    def like_the_data(self) -> Any:
        """A data frame of the library that the data came from, or else itself."""
        if self._origin.library == "pandas":
            return self.to_pandas()
        return self.to_polars() if self._origin.library == "polars" else self

    def __repr__(self) -> str:
        rows = range(self.rows)
        is_long = self.rows > 2 * _ROWS_AT_EACH_END
        shown = [*rows[:_ROWS_AT_EACH_END], *rows[-_ROWS_AT_EACH_END:]] if is_long else rows
        columns = [[name, *(texts[row] for row in shown)] for name, texts in self._texts]
        for name, values in list(self._columns.items())[:_MOST_COLUMNS]:
            columns.append([name, *(f"{values[row]:.5g}" for row in shown)])
        padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
        lines = ["  ".join(cells) for cells in zip(*padded, strict=True)]
        if is_long:
            lines.insert(1 + _ROWS_AT_EACH_END, "...")
        unshown = list(self._columns)[_MOST_COLUMNS:]
        more = f"; also {', '.join(unshown)}" if unshown else ""
        return "\n".join([*lines, f"[{self.rows} rows{more}]"])


def _parsed(texts: list[str]) -> NDArray[Any]:
    """As whole numbers, numbers or dates, if they all are."""
    array = np.array(texts, dtype=str)
    for kind in (np.int64, np.float64, np.datetime64):
        # Forecasts are labelled "+1", zero-padded names are not numbers, and NumPy has no zones.
        if any(text[:1] == "+" or (text[:1] == "0" and text[1:2].isdigit()) for text in texts):
            break
        if kind is np.datetime64 and not all(_is_a_plain_date(text) for text in texts):
            break
        try:
            return array.astype(kind)
        except (ValueError, OverflowError):
            continue
    return array


def _is_a_plain_date(text: str) -> bool:
    return text[4:5] == "-" and not any(mark in text[10:] for mark in "Z+-")


def _recalled(texts: list[str], sent: list[str], own: Any) -> list[Any]:
    """The user's own value for each label that was sent, and the text for any other."""
    values = dict(zip(sent, own, strict=True))
    return [values.get(text, text) for text in texts]


def _with_new_times(values: list[Any], known: Any, has_times: bool) -> list[Any]:
    """Gives times to the rows that filled gaps, and to forecasts if the times are regular."""
    import pandas

    has_forecasts = any(isinstance(value, str) and value[0] == "+" for value in values)
    step = _regular_step(known, has_times) if has_forecasts else None
    times: list[Any] = []
    for row, value in enumerate(values):
        if not isinstance(value, str):
            times.append(value)
        elif value.startswith("+"):
            times.append(value if step is None else times[-1] + step)
        elif isinstance(known, pandas.PeriodIndex):
            times.append(pandas.Period(value, freq=known.freq))
        elif known.tz is None:
            times.append(pandas.Timestamp(value))
        else:
            times.append(_zoned_gap(pandas.Timestamp(value), times[-1], values, row))
    return times


def _regular_step(known: Any, has_times: bool) -> Any:
    """From one row to the next, if that is always the same, and is what a forecast takes."""
    import pandas

    distinct = known.unique().sort_values()
    is_periods = isinstance(known, pandas.PeriodIndex)
    dates = distinct.to_timestamp() if is_periods else distinct
    frequency = known.freq
    if frequency is None and len(dates) > 2:
        with warnings.catch_warnings(action="ignore"):
            frequency = pandas.infer_freq(dates)
    if frequency is None:
        return None
    step = pandas.tseries.frequencies.to_offset(frequency)
    step = step if step.n > 0 else -step
    if not has_times:
        return step
    # The model then repeats its last step, or whole months. It knows no weekends or clock changes.
    if len(dates) < 2 or not (distinct[:-1] + step).equals(distinct[1:]):
        return None
    is_even = isinstance(step, pandas.offsets.Tick)
    is_by_the_calendar = step.rule_code.split("-")[0] in _CALENDAR_STEPS and dates.tz is None
    return step if is_even or is_by_the_calendar else None


def _zoned_gap(label: Any, before: Any, values: list[Any], row: int) -> Any:
    """A filled row's label has no offset, which is not enough when the clocks change."""
    later = next(k for k in range(row, len(values)) if not isinstance(values[k], str))
    step = (values[later] - before) / (later - row + 1)
    if step.total_seconds() < _HALF_A_DAY:
        return before + step
    return label.tz_localize(None).tz_localize(before.tz, True, nonexistent="shift_forward")
