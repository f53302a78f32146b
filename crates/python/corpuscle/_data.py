"""From a user's array or table to what a request reads, and how its labels come back."""

import os
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError

Numbers: TypeAlias = NDArray[np.float64]
Cells: TypeAlias = Numbers | list[str]

# Past this, whole numbers are names and not amounts, and would lose digits.
_LARGEST_WHOLE = 2**53
_SKIPPED = re.compile(r"the (data|inputs|times): skipped .* (above|below) the data")


@dataclass
class Origin:
    """What a result needs to give its table in the form that the data had."""

    library: Literal["pandas", "polars"] | None = None
    # For each column of dates or text, the cells that were sent and the user's own values.
    labels: dict[str, tuple[list[str], Any]] = field(default_factory=dict)
    # A pandas index that was not sent.
    index: Any = None
    # Whether the model goes by the rows' times, so that it decides those of its forecasts.
    has_times: bool = False


@dataclass
class Frame:
    """Columns of one length."""

    names: list[str]
    columns: list[Cells]
    origin: Origin = field(default_factory=Origin)
    # False for an array, whose columns go by their positions.
    has_names: bool = True
    # The column that a pandas index of times has become.
    time_column: str | None = None
    # Whether pandas calls its columns 0, 1, 2 and so on.
    has_numbered_columns: bool = False

    def is_plain(self) -> bool:
        return not self.has_names and all(isinstance(own, np.ndarray) for own in self.columns)

    def source(self, name: str) -> dict[str, Any]:
        """As CSV in memory."""
        text = _native.table_text(self.names, self.columns, len(self.columns[0]))
        return {"bytes": {"name": name, "bytes": text}}


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_from(library: str, value: Any) -> bool:
    module = sys.modules.get(library)
    return module is not None and isinstance(value, module.DataFrame | module.Series)


def frame_of(data: Any, *, names: Sequence[str] = (), has_times: bool = False) -> Frame:
    """`names` are for the columns of an array. `has_times` says whether any index is the time."""
    if _is_from("pandas", data):
        frame = _of_pandas(data, names, has_times)
    elif _is_from("polars", data):
        frame = _of_polars(data, names)
    elif isinstance(data, Mapping) and any(_is_from("pandas", own) for own in data.values()):
        # Their indexes say which values belong together.
        frame = _of_pandas(sys.modules["pandas"].DataFrame(dict(data)), names, has_times)
    elif isinstance(data, Mapping):
        frame = _of_columns(list(data.items()), Origin())
    elif getattr(getattr(data, "dtype", None), "names", None):
        frame = _of_columns([(name, data[name]) for name in data.dtype.names], Origin())
    else:
        frame = _of_array(data, names)
    if not frame.columns or len(frame.columns[0]) == 0:
        raise InputError("there are no rows of data")
    return frame


def _numbers(values: Any) -> Numbers:
    if np.iscomplexobj(values) or np.asarray(values).dtype.kind in "Mm":
        raise TypeError("complex numbers and times are not observations")
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    if np.asarray(values).dtype.kind == "O":
        values = _with_plain_gaps(np.asarray(values))
    return packed(values)


def packed(values: Any) -> Numbers:
    """As the native part reads numbers. A field of a record array, for one, is not aligned."""
    return np.require(values, float, ["C_CONTIGUOUS", "ALIGNED", "ENSUREARRAY"])


def _with_plain_gaps(objects: NDArray[Any]) -> NDArray[Any]:
    """With None for each of pandas' own gaps."""
    pandas = sys.modules.get("pandas")
    if pandas is None:
        return objects
    objects = objects.copy()
    objects[pandas.isna(objects)] = None
    return objects


def _of_array(data: Any, names: Sequence[str]) -> Frame:
    try:
        values = _numbers(data)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"the data must be a path, numbers, a dict of columns or a data frame: {error}"
        ) from None
    if values.ndim not in (1, 2):
        raise InputError(f"the data need a row for each time, and have the shape {values.shape}")
    columns: list[Cells] = [values] if values.ndim == 1 else [packed(own) for own in values.T]
    return Frame(_unnamed(len(columns), names), columns, has_names=False)


def _unnamed(count: int, names: Sequence[str]) -> list[str]:
    if count == len(names):
        return list(names)
    return ["y"] if count == 1 else [f"y{k}" for k in range(count)]


def _of_columns(columns: Sequence[tuple[Any, Any]], origin: Origin) -> Frame:
    frame = Frame([], [], origin)
    for name, values in columns:
        cells = _cells(values)
        if frame.columns and len(cells) != len(frame.columns[0]):
            raise InputError(f"the column {name!r} is not as long as the first")
        if isinstance(cells, list):
            origin.labels[str(name)] = (cells, values)
        frame.names.append(str(name))
        frame.columns.append(cells)
    return frame


def _cells(values: Any) -> Cells:
    """One column: of NumPy, pandas or polars, or a list."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(values, pandas.Series | pandas.Index):
        return _pandas_cells(pandas.Index(values, tupleize_cols=False))
    if _is_from("polars", values):
        has_a_zone = getattr(values.dtype, "time_zone", None) is not None
        is_numpys = values.dtype.is_float() or (values.dtype.is_temporal() and not has_a_zone)
        values = values.to_numpy() if is_numpys else values.to_list()
    array = np.asanyarray(values)
    if array.ndim != 1:
        raise InputError(f"a column must have one dimension, and not the shape {array.shape}")
    if array.dtype.kind == "M":
        return _dates(array)
    if array.dtype.kind == "m":
        raise TypeError("give durations as plain numbers, in the model's unit of time")
    is_a_name = array.dtype.kind in "iu" and np.abs(array).max(initial=0) > _LARGEST_WHOLE
    if array.dtype.kind in "biufc" and not is_a_name:
        return _numbers(array)
    cells = (_with_plain_gaps(array) if array.dtype.kind == "O" else array).tolist()
    if all(cell is None or isinstance(cell, bool | np.bool_) for cell in cells):
        return _numbers(cells)
    return ["" if cell is None else str(cell) for cell in cells]


def _dates(times: NDArray[np.datetime64]) -> list[str]:
    """In the coarsest unit that holds them all."""
    is_known = ~np.isnat(times)
    known = times[is_known]
    units = ("D", "s", "ms", "us")
    unit: Any = next((u for u in units if (known.astype(f"M8[{u}]") == known).all()), "ns")
    texts: list[str] = np.where(is_known, np.datetime_as_string(times, unit=unit), "").tolist()
    return texts


def _pandas_cells(values: Any) -> Cells:
    pandas = sys.modules["pandas"]
    if isinstance(values, pandas.PeriodIndex):
        values = values.to_timestamp()
    if isinstance(values, pandas.DatetimeIndex):
        if values.tz is None:
            return _dates(values.to_numpy())
        return [time.isoformat() for time in values]
    if isinstance(values.dtype, np.dtype) and values.dtype.kind != "O":
        return _cells(values.to_numpy())
    return _cells(values.to_numpy(dtype=object))


def _of_pandas(data: Any, names: Sequence[str], has_times: bool) -> Frame:
    pandas = sys.modules["pandas"]
    is_a_series = isinstance(data, pandas.Series)
    columns = [(data.name, data)] if is_a_series else list(data.items())
    headers = [name for name, _ in columns]
    # A header of numbers would be read as a row.
    is_unnamed = headers == list(range(len(headers))) or is_a_series
    if is_unnamed:
        own = [data.name] if is_a_series and _is_a_word(data.name) else []
        columns = list(
            zip(_unnamed(len(columns), names or own), (c for _, c in columns), strict=True)
        )

    index = data.index
    is_numeric = index.nlevels == 1 and index.dtype.kind in "iuf"
    counts_rows = index.equals(pandas.RangeIndex(len(index)))
    if is_numeric and index.name is None and (counts_rows or not (has_times and is_unnamed)):
        # Such an index is often only what is left of the rows' numbers.
        frame = _of_columns(columns, Origin("pandas", index=index))
        frame.has_names = not is_unnamed
        frame.has_numbered_columns = is_unnamed and not is_a_series
        return frame
    levels = []
    for level, name in enumerate(index.names):
        name = name if _is_a_word(name) else ("time" if index.nlevels == 1 else f"level_{level}")
        if name not in headers:
            levels.append((name, index.get_level_values(level)))
    frame = _of_columns(levels + columns, Origin("pandas"))
    frame.has_numbered_columns = is_unnamed and not is_a_series
    if len(levels) == 1 and isinstance(index, pandas.DatetimeIndex | pandas.PeriodIndex):
        frame.time_column = levels[0][0]
    if len(levels) == 1 and is_numeric and (is_unnamed or "time" not in headers):
        frame.time_column = levels[0][0]
    return frame


def _of_polars(data: Any, names: Sequence[str]) -> Frame:
    if isinstance(data, sys.modules["polars"].DataFrame):
        return _of_columns([(column.name, column) for column in data], Origin("polars"))
    own = [data.name] if _is_a_word(data.name) else []
    frame = _of_columns([(_unnamed(1, names or own)[0], data)], Origin("polars"))
    frame.has_names = False
    return frame


def _is_a_word(name: Any) -> bool:
    return isinstance(name, str) and name[:1].isalpha()


def check_header(frame: Frame) -> None:
    """Refuses names that the reader would take for a row of data."""
    for name in frame.names:
        try:
            float(name)
        except ValueError:
            continue
        raise InputError(
            f"a column's name, {name}, reads as a number: rename it, as by add_prefix(), "
            "or give wide=True if the names are times"
        )


def check_nothing_skipped(note: str) -> None:
    """A file may have remarks above and below its data. In a frame, such a row is a bad value."""
    if _SKIPPED.match(note):
        raise InputError(
            f"{note}; correct that row, or make it a gap".replace("skipped", "cannot read")
        )
