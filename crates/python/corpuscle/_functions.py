"""A model of NumPy functions, as the native part calls it."""

import math
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from ._data import Numbers, packed
from ._errors import ModelError

Initial: TypeAlias = Callable[[np.random.Generator, int, Any], Any]
Draw: TypeAlias = Callable[[np.random.Generator, Any, int, Any], Any]
Density: TypeAlias = Callable[[Any, Any, int, Any], Any]

_PER_PARTICLE = (
    "In iterated filtering, which is the default `fit`, each free parameter is an array with a "
    'value for each particle. Let the function broadcast, or fit with method="newton" or "scoring".'
)


class Kernels:
    """Every method takes the row, the number of particles, the parameters' values, a seed and arrays."""

    def __init__(
        self,
        functions: Mapping[str, Any],
        parameters: Mapping[str, Any],
        states: str | Sequence[str],
        data: str | Sequence[str],
    ) -> None:
        for name, function in functions.items():
            is_optional = name in ("observe", "step_log_density")
            if not callable(function) and not (is_optional and function is None):
                raise TypeError(f"`{name}` must be a function, not {function!r}")
        self.initial: Initial = functions["initial"]
        self.step: Draw = functions["step"]
        self.log_density: Density = functions["log_density"]
        self.observe: Draw | None = functions["observe"]
        self.step_log_density: Density | None = functions["step_log_density"]
        self.states = _names("states", states)
        self.data = _names("data", data)
        self.entries = [_entry(name, given) for name, given in parameters.items()]
        self._names = [entry[0] for entry in self.entries]
        names = [*self.states, *self.data, *self._names]
        for name in names:
            if not (isinstance(name, str) and name.isidentifier()) or names.count(name) > 1:
                raise ModelError(f"{name!r} must be a plain name that is used only once")

    def draw(
        self, row: int, count: int, values: list[Any], seed: int, arrays: list[Numbers]
    ) -> Numbers:
        if row == 0:
            drawn = self._call(self.initial, values, _generator(seed), count)
            return _columns("initial", drawn, len(self.states), count)
        drawn = self._call(self.step, values, _generator(seed), self._states(arrays[0]), row)
        return _columns("step", drawn, len(self.states), count)

    def weigh(
        self, row: int, count: int, values: list[Any], _: None, arrays: list[Numbers]
    ) -> Numbers:
        data = arrays[0][0] if len(self.data) == 1 else arrays[0]
        heights = self._call(self.log_density, values, data, self._states(arrays[1]), row)
        return _columns("log_density", heights, 1, count)

    def draw_data(
        self, row: int, count: int, values: list[Any], seed: int, arrays: list[Numbers]
    ) -> Numbers:
        drawn = self._call(self.observe, values, _generator(seed), self._states(arrays[0]), row)
        return _columns("observe", drawn, len(self.data), count)

    def weigh_moves(
        self, row: int, count: int, values: list[Any], _: None, arrays: list[Numbers]
    ) -> Numbers:
        children, parents = map(self._states, arrays)
        heights = self._call(self.step_log_density, values, children, parents, row)
        return _columns("step_log_density", heights, 1, count)

    def _states(self, columns: Numbers) -> Numbers:
        return columns if len(self.states) == 1 else columns.reshape(len(self.states), -1)

    def _call(self, function: Any, values: list[Any], *arguments: Any) -> Any:
        parameters = SimpleNamespace(**dict(zip(self._names, values, strict=True)))
        try:
            return function(*arguments, parameters)
        except (TypeError, ValueError) as error:
            if any(isinstance(value, np.ndarray) for value in values):
                error.add_note(_PER_PARTICLE)
            raise


def _generator(seed: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))


def _names(keyword: str, given: str | Sequence[str]) -> list[str]:
    names = [given] if isinstance(given, str) else list(given)
    if not names:
        raise ModelError(f"`{keyword}` needs at least one name")
    return names


def _entry(name: str, given: Any) -> tuple[str, float, float, float]:
    try:
        value, low, high = given if isinstance(given, tuple) else (given, None, None)
        low = -math.inf if low is None else low
        high = math.inf if high is None else high
        if np.ndim(value) == 0:
            return name, float(value), float(low), float(high)
    except (TypeError, ValueError):
        pass
    raise ModelError(f"the parameter {name!r} needs a number, or (value, low, high), not {given!r}")


def _columns(function: str, given: Any, components: int, count: int) -> Numbers:
    """What a function gave, as its components' columns end to end."""
    if given is None:
        raise ModelError(f"`{function}` returned None")
    is_whole = components == 1 and not isinstance(given, tuple | list)
    parts = [given] if is_whole else list(given) if np.iterable(given) else []
    columns = [np.asarray(part) for part in parts]
    if any(column.dtype.kind not in "biuf" for column in columns):
        raise ModelError(f"`{function}` must return real numbers")
    # One number for all the particles is most often a draw without its size, or a sum by mistake.
    if len(columns) != components or any(column.shape != (count,) for column in columns):
        wanted = (count,) if components == 1 else (components, count)
        found = columns[0].shape if is_whole else [column.shape for column in columns]
        raise ModelError(
            f"`{function}` must return the shape {wanted}, and gave {found}: "
            "draw with a size, or use np.full for a value that all particles share"
        )
    return packed(columns[0]) if components == 1 else np.concatenate(columns, dtype=float)
