"""A model, and the commands on it."""

import json
import os
import pathlib
from collections.abc import Mapping, Sequence
from typing import Any, Self, Unpack

from . import _native, _options
from ._errors import ModelError, warn
from ._functions import Density, Draw, Initial, Kernels
from ._job import Subject, check_keywords, order_of
from ._online import OnlineFilter
from ._options import Data, Path
from ._result import Result
from ._running import run


def models() -> dict[str, dict[str, Any]]:
    """The built-in models, as `corpuscle models --json` lists them."""
    return {name: json.loads(listing) for name, listing, _ in _native.models(None)}


class Model:
    """A state-space model. `Model(text)` takes the text of a model file.

    `data` is a path, a list, a NumPy array, a dict of columns, or a pandas or polars table, with NaN
    for a gap. The keywords are the command's options, and `parameters` is `--set`.
    """

    name: str
    _subject: Subject
    _text: str

    def __init__(self, text: str, *, name: str = "model") -> None:
        if not isinstance(text, str):
            raise TypeError("Model() takes a model's text; Model.load() takes a path")
        if text.strip() and "{" not in text and "\n" not in text:
            raise ModelError(f"{text!r} is not a model's text: see Model.load and Model.builtin")
        self._choose({"file": {"bytes": {"name": name, "bytes": text.encode()}}})

    def _choose(self, choice: dict[str, Any], path: str | None = None) -> Self:
        [(self.name, listing, self._text)] = _native.models(choice)
        self._subject = Subject(choice, json.loads(listing), path=path)
        for warning in self.listing["warnings"]:
            warn(warning)
        return self

    @classmethod
    def load(cls, path: Path) -> Self:
        """From a `.ssm` file, which is read now."""
        file = pathlib.Path(path).expanduser()
        choice = {"file": {"bytes": {"name": os.fspath(path), "bytes": file.read_bytes()}}}
        return cls.__new__(cls)._choose(choice, os.fspath(file.absolute()))

    @classmethod
    def builtin(cls, name: str) -> Self:
        """One of `corpuscle.models()`."""
        return cls.__new__(cls)._choose({"builtin": name})

    @classmethod
    def from_functions(
        cls,
        *,
        initial: Initial,
        step: Draw,
        log_density: Density,
        observe: Draw | None = None,
        step_log_density: Density | None = None,
        parameters: Mapping[str, float | tuple[float, float | None, float | None]] | None = None,
        states: str | Sequence[str] = "x",
        data: str | Sequence[str] = "y",
        name: str = "functions",
    ) -> Self:
        """From NumPy functions, which each act on all the particles.

        - `initial(rng, n, p)` draws the states of row 0.
        - `step(rng, x, t, p)` draws those of row `t` from those of the row before.
        - `log_density(y, x, t, p)` gives that of the row's data, for each state.
        - `observe(rng, x, t, p)` draws data. `simulate` and `check` need it.
        - `step_log_density(new, x, t, p)` gives that of each move. Backward smoothers need it.

        `x` has the shape `(n,)`, or `(len(states), n)` for several states. `p` has the parameters
        as attributes. Each is given as a value, or as `(value, low, high)` with `None` for no bound.
        """
        functions = {
            "initial": initial,
            "step": step,
            "log_density": log_density,
            "observe": observe,
            "step_log_density": step_log_density,
        }
        kernels = Kernels(functions, parameters or {}, states, data)
        model = cls.__new__(cls)
        model.name = name
        listing, model._text = _native.functions_listing(kernels)
        declared = {"states": kernels.states, "data": kernels.data}
        model._subject = Subject({"functions": name}, json.loads(listing) | declared, kernels)
        return model

    @property
    def listing(self) -> Mapping[str, Any]:
        """Its parameters and methods, as `corpuscle check MODEL --json` gives them."""
        return self._subject.listing

    @property
    def parameters(self) -> dict[str, Any]:
        """Each parameter's default."""
        return {name: entry["default"] for name, entry in self.listing["parameters"].items()}

    def __repr__(self) -> str:
        return f"{self.name}: {self._text.rstrip()}"

    def _run(self, command: str, data: Data, options: Mapping[str, Any], **own: Any) -> Result:
        check_keywords(command, options)
        return run(order_of(self._subject, command, data, {**options, **own}))

    def simulate(self, steps: int | None = None, **options: Unpack[_options.Simulate]) -> Result:
        """Draws a series, of so many `steps` or at some `times`."""
        return self._run("simulate", None, options, steps=steps)

    def filter(self, data: Data, **options: Unpack[_options.Filter]) -> Result:
        """Estimates each row's state from the rows so far, and the likelihood."""
        return self._run("filter", data, options)

    def smooth(self, data: Data, **options: Unpack[_options.Smooth]) -> Result:
        """Estimates each row's state from later rows too."""
        return self._run("smooth", data, options)

    def fit(self, data: Data, **options: Unpack[_options.Fit]) -> Result:
        """Finds the parameters of maximum likelihood. `parameters` is where it starts."""
        return self._run("fit", data, options)

    def profile(self, data: Data, parameter: str, **options: Unpack[_options.Profile]) -> Result:
        """Fits, and finds one parameter's profile likelihood and its `interval`."""
        return self._run("profile", data, options, parameter=parameter)

    def check(self, data: Data, **options: Unpack[_options.Check]) -> Result:
        """Sets a fitted model against its data. Give it a fit's `parameters`."""
        return self._run("check", data, options)

    def sample(self, data: Data, iterations: int, **options: Unpack[_options.Sample]) -> Result:
        """Samples the parameters' posterior, with so many draws from each chain."""
        return self._run("sample", data, options, iterations=iterations)

    def online(self, **options: Unpack[_options.Filter]) -> OnlineFilter:
        """A filter that takes one row at a time."""
        check_keywords("filter", options)
        return OnlineFilter(self._subject, options)
