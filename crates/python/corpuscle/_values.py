"""From a keyword's Python value to what a request holds."""

import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from . import _native
from ._errors import InputError

_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[]*\])")


def _count(value: Any) -> int:
    # 1e4 is how many people write ten thousand.
    if not math.isfinite(_real(value)) or value != int(value) or not 0 <= value < 2**64:
        raise ValueError("must be a whole number from 0 up")
    return int(value)


def _real(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError("must be a number")
    return float(value)


def _flag(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError("must be True or False")
    return bool(value)


def _word(value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError("must be a string")
    return value


def _listed(value: Any) -> list[Any]:
    is_one = isinstance(value, str) or not isinstance(value, Iterable)
    return [value] if is_one else list(value)


def _cell(value: Any) -> str:
    """As a table in memory has it."""
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    return str(value).removesuffix(".0") if isinstance(value, float | np.floating) else str(value)


def _cells(value: Any) -> list[str]:
    return [_cell(entry) for entry in _listed(value)]


def _names(value: Any) -> list[str]:
    lists = (_COMMA_OUTSIDE_BRACKETS.split(_word(entry)) for entry in _listed(value))
    return [name for names in lists for name in names]


def _stretch(value: Any) -> str:
    if isinstance(value, str):
        return value
    ends = _listed(value)
    if len(ends) != 2:
        raise TypeError("needs a pair, (low, high)")
    return f"{_real(ends[0])!r}:{_real(ends[1])!r}"


def _assignments(texts_of: Callable[[Any], list[str]]) -> Callable[[Any], list[str]]:
    """For a dict, or else `name=text` as on the command line."""

    def convert(value: Any) -> list[str]:
        if not isinstance(value, Mapping):
            return [_word(entry) for entry in _listed(value)]
        if not all(map(texts_of, value.values())):
            raise ValueError("needs a value for each name")
        return [f"{name}={text}" for name, entry in value.items() for text in texts_of(entry)]

    return convert


def _size(value: Any) -> int:
    return _native.size_in_bytes(value) if isinstance(value, str) else _count(value)


def _parameters(value: Any) -> dict[str, Any]:
    if isinstance(value, str):
        return {"text": value}
    if not hasattr(value, "items"):
        raise TypeError("must be a dict from names to values")
    values = {}
    for name, entry in value.items():
        array = np.asarray(entry)
        if array.dtype.kind not in "iuf":
            raise TypeError(f"needs a number or an array for {name!r}")
        if not np.isfinite(array).all():
            raise ValueError(f"needs a finite value for {name!r}")
        values[str(name)] = array.astype(float).tolist()
    return {"values": values}


_KEYWORDS: dict[Callable[[Any], Any], str] = {
    _count: """seed threads particles populations ais_warm_up skip_lines last_line steps replicates
        delay forecast lag starts block passes points simulations iterations chains warm_up""",
    _real: """ess_threshold entropy_threshold resampling_exponent jitter shrink_limit forgetting
        starting_sd defensive every cooling time_limit level""",
    _flag: "demean fill_gaps wide carry_over progress",
    _word: """transform by period delimiter decimal date_order encoding proposal resampling method
        gradient polish parameter random_numbers""",
    _cells: "column missing",
    _names: "fix free",
    _stretch: "range",
    _size: "memory_limit",
    _parameters: "parameters",
    (lambda value: ",".join(_cells(value))): "time_column",
    _assignments(_cells): "where",
    _assignments(lambda entry: [_stretch(entry)]): "box",
    _assignments(lambda entry: [repr(_real(entry))]): "step",
    _assignments(lambda entry: [_word(entry)]): "prior",
}
_CONVERTERS = {name: convert for convert, names in _KEYWORDS.items() for name in names.split()}


def converted(name: str, value: Any) -> Any:
    """Files, tables and executors are left as they are."""
    if name not in _CONVERTERS:
        return value
    try:
        return _CONVERTERS[name](value)
    except TypeError as error:
        raise TypeError(f"`{name}` {error}, not {value!r}") from None
    except (ValueError, OverflowError) as error:
        raise InputError(f"`{name}`: {error}, not {value!r}") from None
