"""Particle filters: filter, smooth and fit a time series with a state-space model.

Start from `Model`. Each command of `corpuscle` is one of its methods, each option a keyword, and
each field of the command's JSON an attribute of the `Result`.
"""

from . import _native
from ._errors import (
    CorpuscleError,
    CorpuscleWarning,
    InputError,
    MemoryLimitError,
    ModelError,
    RunError,
)
from ._model import Model, models
from ._online import OnlineFilter
from ._result import Result
from ._running import Interrupted, interrupted
from ._table import Table

__version__ = _native.VERSION

__all__ = [
    "CorpuscleError",
    "CorpuscleWarning",
    "InputError",
    "Interrupted",
    "MemoryLimitError",
    "Model",
    "ModelError",
    "OnlineFilter",
    "Result",
    "RunError",
    "Table",
    "interrupted",
    "models",
]

# Tracebacks and pickles then name each where users find it.
for _name in __all__:
    globals()[_name].__module__ = __name__
