"""The published epidemics in pypomp, on our rows of data. JAX_ENABLE_X64 sets the precision."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import pandas as pd
import pypomp

Job = Callable[[int], Callable[[], float]]

# The values of models/london.ssm, under pypomp's names.
LONDON = {
    "R0": 56.8,
    "sigma": 28.9,
    "gamma": 30.4,
    "iota": 2.9,
    "rho": 0.488,
    "sigmaSE": 0.0878,
    "psi": 0.116,
    "cohort": 0.557,
    "amplitude": 0.554,
    "mu": 0.02,
    "alpha": 0.976,
    "S_0": 0.0297,
    "E_0": 5.17e-5,
    "I_0": 5.14e-5,
    "R_0": 0.97,
}


def epidemic(name: str) -> Any:
    if name == "dacca":
        return pypomp.models.dacca()
    return pypomp.models.UKMeasles.pomp("London", theta=pypomp.PompParameters(LONDON), model="001")


def prepare_epidemic(request: dict[str, Any]) -> Job:
    model = epidemic(request["model"])
    # pypomp's copy of the London series differs from ours in one week.
    model.ys.iloc[:, 0] = pd.read_csv(request["path"]).iloc[:, 1].to_numpy()

    def job(seed: int) -> Callable[[], float]:
        model.pfilter(J=request["particles"], key=jax.random.key(seed))
        log_likelihood = float(np.ravel(model.theta.logLik)[0])
        return lambda: log_likelihood

    return job
