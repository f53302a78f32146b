"""Exact filters and fits in statsmodels. Each reads its file with pandas, as our command reads it."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from statsmodels.tsa.statespace.mlemodel import MLEModel
from statsmodels.tsa.statespace.sarimax import SARIMAX

Job = Callable[[int], Callable[[], float]]
Numbers: TypeAlias = NDArray[np.float64]


class Co2(MLEModel):
    """models/co2.ssm: a smooth trend and two harmonics. The parameters are standard deviations."""

    def __init__(self, series: Numbers) -> None:
        super().__init__(series, k_states=6)
        transition = np.eye(6)
        transition[0, 1] = 1
        for harmonic in (1, 2):
            angle = harmonic * 2 * np.pi / 52.1775
            pair = slice(2 * harmonic, 2 * harmonic + 2)
            cos, sin = np.cos(angle), np.sin(angle)
            transition[pair, pair] = [[cos, sin], [-sin, cos]]
        self["transition"] = transition
        self["selection"] = np.eye(6)
        self["design"] = [1, 0, 1, 0, 1, 0]
        self.initialize_known([315, 0, 0, 0, 0, 0], np.diag([100, 0.01, 9, 9, 9, 9]))

    @property
    def start_params(self) -> list[float]:
        return [0.002, 0.02, 0.3]

    def transform_params(self, unconstrained: Numbers) -> Numbers:
        return np.exp(unconstrained)

    def untransform_params(self, constrained: Numbers) -> Numbers:
        return np.log(constrained)

    def update(self, params: Numbers, **options: Any) -> None:
        slope, cycle, noise = super().update(params, **options) ** 2
        self["state_cov"] = np.diag([0, slope, cycle, cycle, cycle, cycle])
        self["obs_cov"] = [[noise]]


class FourStates(MLEModel):
    """xtask/compare/four_states.ssm: two damped positions, each with its velocity."""

    def __init__(self, series: Numbers) -> None:
        super().__init__(series, k_states=4)
        self["selection"] = np.eye(4)
        self["design"] = np.eye(4)[::2]
        self.initialize_known(np.zeros(4), np.eye(4))

    @property
    def start_params(self) -> list[float]:
        return [0.9, 0.8, 0.5, 1.0]

    def transform_params(self, unconstrained: Numbers) -> Numbers:
        return np.concatenate([np.tanh(unconstrained[:2]), np.exp(unconstrained[2:])])

    def untransform_params(self, constrained: Numbers) -> Numbers:
        return np.concatenate([np.arctanh(constrained[:2]), np.log(constrained[2:])])

    def update(self, params: Numbers, **options: Any) -> None:
        hold, drag, push, noise = super().update(params, **options)
        self["transition"] = np.kron(np.eye(2), [[hold, 0.5], [0, drag]])
        self["state_cov"] = push**2 * np.eye(4)
        self["obs_cov"] = noise**2 * np.eye(2)


def load(request: dict[str, Any]) -> Any:
    series = pd.read_csv(request["path"])[request["columns"]].to_numpy()
    if request["model"] == "ar1":
        return SARIMAX(series, order=(1, 0, 0), measurement_error=True)
    return Co2(series) if request["model"] == "co2" else FourStates(series)


def prepare_kalman(request: dict[str, Any]) -> Job:
    def job(_seed: int) -> Callable[[], float]:
        # `loglike` keeps no row's results, and so is its fastest way through the data.
        log_likelihood = load(request).loglike(request["parameters"])
        return lambda: log_likelihood

    return job


def prepare_exact_fit(request: dict[str, Any]) -> Job:
    def job(_seed: int) -> Callable[[], float]:
        fitted = load(request).fit(disp=False)
        return lambda: fitted.llf

    return job
