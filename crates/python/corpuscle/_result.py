"""What a command gives."""

import copy
import html
import json
import pathlib
from typing import Any, TypeAlias

import numpy as np

from . import _native
from ._data import Origin
from ._errors import InputError, with_keywords
from ._options import Path
from ._table import Table

# A field is None if its command has none. The caller knows which, so need not test for that.
_IfGiven: TypeAlias = Any


class Plot:
    """A figure, which a notebook shows."""

    def __init__(self, svg: str) -> None:
        self.svg = svg

    def _repr_svg_(self) -> str:
        return self.svg

    def __repr__(self) -> str:
        return "<a figure: a notebook shows it, and plot('name.svg') writes it>"


class Result:
    """Each field of the command's JSON is an attribute, which is `None` if this command has none.

    Look at `warnings` first: it is empty when nothing is in doubt.
    """

    model: str
    method: str
    steps: int
    missing: int
    seed: int
    parameters: dict[str, Any]
    warnings: list[str]
    particles: int | _IfGiven = None
    particle_steps: int | _IfGiven = None
    log_likelihood: float | _IfGiven = None
    log_likelihood_standard_error: float | _IfGiven = None
    replicate_log_likelihoods: list[float] | _IfGiven = None
    log_evidence: float | _IfGiven = None
    log_evidence_standard_error: float | _IfGiven = None
    last_state: dict[str, float] | _IfGiven = None
    distinct_paths: int | _IfGiven = None
    standard_errors: dict[str, float | None] | _IfGiven = None
    on_bound: list[str] | _IfGiven = None
    converged: bool | _IfGiven = None
    aic: float | _IfGiven = None
    starts: list[dict[str, Any]] | _IfGiven = None
    parameter: str | _IfGiven = None
    level: float | _IfGiven = None
    interval: list[float | None] | _IfGiven = None
    residuals: dict[str, dict[str, Any]] | _IfGiven = None
    correlated: bool | _IfGiven = None
    acceptance_rate: float | _IfGiven = None
    advised_particles: int | _IfGiven = None
    posterior: dict[str, dict[str, Any]] | _IfGiven = None
    priors: dict[str, str] | _IfGiven = None
    # With `by`: from each value to that series' own JSON object.
    series: dict[str, dict[str, Any]] | _IfGiven = None

    def __init__(self, parts: dict[str, Any], notes: list[str], origin: Origin) -> None:
        self._json: str = parts["summary"]
        vars(self).update(json.loads(self._json))
        #: What was assumed, guessed or skipped.
        self.notes: list[str] = [with_keywords(note) for note in notes]
        #: Whether Ctrl-C cut the run short.
        self.cancelled: bool = parts["cancelled"]
        #: With `save`, the checkpoint, which `resume` takes.
        self.checkpoint: bytes | None = parts["checkpoint"]
        #: The table as NumPy arrays, whatever the data were.
        self.arrays: Table | None = None
        if parts["table"]:
            labels, columns = parts["table"]
            self.arrays = Table(labels, columns, origin)
        self._text: str = parts["text"]
        self._figure: _native.Drawing | str | None = parts["figure"]
        self._table: Any = None

    @property
    def table(self) -> Any:
        """What `--out` writes: a pandas or polars `DataFrame` if the data were one, or a `Table`."""
        if self._table is None and self.arrays is not None:
            self._table = self.arrays.like_the_data()
        return self._table

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON object."""
        fields: dict[str, Any] = json.loads(self._json)
        return fields

    def _svg(self) -> str | None:
        if isinstance(self._figure, _native.Drawing):
            self._figure = self._figure.svg()
        return self._figure

    def plot(self, path: Path | None = None) -> Plot:
        """The figure, which is also written to `path` as SVG."""
        svg = self._svg()
        if svg is None:
            raise InputError("this result has no figure: it was run with plot=False, or cut short")
        if path is not None:
            if pathlib.Path(path).suffix.lower() not in ("", ".svg"):
                raise InputError(f"{path} must end in .svg, the only format drawn")
            pathlib.Path(path).write_text(svg, encoding="utf-8")
        return Plot(svg)

    def to_arviz(self) -> Any:
        """A sample's draws: an `InferenceData` in ArviZ 0.x, and a `DataTree` in 1.x."""
        import arviz

        draws = self._draws()
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=draws)
        return arviz.from_dict({"posterior": draws})

    def _draws(self) -> dict[str, Any]:
        """By chain and draw. An array whose entries are all free is one variable, and so is a state's path."""
        if not self.posterior or self.arrays is None or "chain" not in self.arrays:
            raise InputError(
                "only `sample` on one series, with its table of draws, has any to convert"
            )
        chains = len(np.unique(self.arrays["chain"]))
        draws: dict[str, Any] = {
            name: self.arrays[name].reshape(chains, -1).copy() for name in self.posterior
        }
        for name, value in self.parameters.items():
            shape = np.shape(value)
            entries = [name + "".join(f"[{k}]" for k in index) for index in np.ndindex(shape)]
            if shape and all(entry in draws for entry in entries):
                stacked = np.stack([draws.pop(entry) for entry in entries], axis=-1)
                draws[name] = stacked.reshape(chains, -1, *shape)
        for first in self.arrays:
            state = first.removesuffix("[0]")
            if first != state and first not in self.posterior:
                path = [self.arrays[f"{state}[{row}]"] for row in range(self.steps)]
                draws[state] = np.stack(path, axis=-1).reshape(chains, -1, self.steps)
        return draws

    def __getstate__(self) -> dict[str, Any]:
        self._svg()
        state = copy.copy(vars(self))
        state["_table"] = None
        return state

    def __repr__(self) -> str:
        notes = [f"note: {note}" for note in self.notes]
        doubts = [f"warning: {with_keywords(warning)}" for warning in self.warnings]
        return "\n".join([self._text.rstrip(), *notes, *doubts])

    def _repr_html_(self) -> str:
        svg = self._svg() or ""
        return f"<pre>{html.escape(repr(self))}</pre>{svg[max(svg.find('<svg'), 0) :]}"
