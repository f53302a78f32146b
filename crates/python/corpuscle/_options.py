"""Each command's keywords. They are the command line's options, and `None` is any one's default."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Protocol, TypeAlias, TypedDict

Path: TypeAlias = str | os.PathLike[str]
# A path, a list, a NumPy array, a dict of columns, or a pandas or polars table.
Data: TypeAlias = Any
Names: TypeAlias = str | Sequence[str]


class DaskClient(Protocol):
    def nthreads(self) -> Any: ...
    def submit(self, *arguments: Any, **options: Any) -> Any: ...


class Common(TypedDict, total=False):
    """For every command."""

    parameters: Mapping[str, Any] | str | None
    params: Path | None
    inputs: Data
    seed: int | None
    # A path to write to as well, or False to have none made.
    out: Path | bool | None
    plot: Path | bool | None
    threads: int | None
    memory_limit: int | str | None
    # By default, a bar is shown in a terminal or a notebook.
    progress: bool | None


class Reading(TypedDict, total=False):
    """How to read the data."""

    column: str | int | Sequence[str | int] | None
    transform: str | None
    demean: bool | None
    time_column: Names | None
    where: Mapping[str, Any] | Names | None
    by: str | None
    missing: str | float | Sequence[str | float] | None
    fill_gaps: bool | None
    period: str | None
    wide: bool | None
    delimiter: str | None
    decimal: str | None
    date_order: str | None
    encoding: str | None
    skip_lines: int | None
    last_line: int | None


class Particles(TypedDict, total=False):
    """How to run a particle method."""

    particles: int | None
    proposal: str | None
    resampling: str | None
    ess_threshold: float | None
    entropy_threshold: float | None
    resampling_exponent: float | None
    jitter: float | None
    populations: int | None
    shrink_limit: float | None
    forgetting: float | None
    ais_warm_up: int | None
    carry_over: bool | None
    starting_sd: float | None
    defensive: float | None


class OnSeries(Common, Reading, Particles, total=False):
    """For every command that reads data."""

    executor: Executor | DaskClient | None


class Resumable(OnSeries, total=False):
    # True keeps the checkpoint in the result alone.
    save: Path | bool | None
    resume: Path | bytes | None


class Simulate(Common, total=False):
    every: float | None
    times: Data


class Filter(Resumable, total=False):
    method: str | None
    replicates: int | None
    delay: int | None
    update: str | None
    inflation: float | None
    localisation: float | None
    forecast: int | None


class Smooth(Resumable, total=False):
    method: str | None
    lag: int | None
    replicates: int | None


class Estimator(Resumable, total=False):
    starts: int | None
    box: Mapping[str, tuple[float, float]] | Names | None
    fix: Names | None
    free: Names | None
    time_limit: float | None
    random_numbers: str | None
    method: str | None


class Fit(Estimator, total=False):
    block: int | None
    gradient: str | None
    polish: str | None
    passes: int | None
    step: Mapping[str, float] | Names | None
    cooling: float | None


class Profile(Fit, total=False):
    range: tuple[float, float] | str | None
    points: int | None
    level: float | None


class Check(OnSeries, total=False):
    simulations: int | None
    fix: Names | None
    free: Names | None


class Sample(Estimator, total=False):
    chains: int | None
    warm_up: int | None
    prior: Mapping[str, str] | Names | None
    table: str | None
