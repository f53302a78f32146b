"""Models of NumPy functions, against the Kalman filter of the same model."""

import traceback

import numpy as np
import pytest
from support import FLOW, nile_functions, normal_log_density

import corpuscle

WITH_A_GAP = np.where(np.arange(100) == 7, np.nan, FLOW)


def test_the_filter_is_right_and_calls_once_a_row_on_all_particles(nile):
    calls = []

    def step(rng, x, t, p):
        calls.append((t, x.shape))
        return rng.normal(x, p.drift)

    result = nile_functions(step=step).filter(WITH_A_GAP, particles=20_000)
    assert calls == [(t, (20_000,)) for t in range(1, 100)]
    exact = nile.filter(WITH_A_GAP, method="kalman")
    assert (
        abs(result.log_likelihood - exact.log_likelihood) < 4 * result.log_likelihood_standard_error
    )


def test_the_seed_alone_decides():
    model = nile_functions()
    one, two, other = (
        model.filter(FLOW, particles=9000, replicates=2, seed=seed, threads=threads)
        for seed, threads in [(1, 1), (1, 3), (2, 1)]
    )
    assert one.to_dict() == two.to_dict() and one.table == two.table != other.table


def test_the_smoother_is_right(nile):
    table = nile_functions().smooth(FLOW[:25], particles=2000).table
    exact = nile.smooth(FLOW[:25], method="kalman").table
    assert np.all(np.abs(table["level_mean"] - exact["level_mean"]) < 5 * table["level_mean_se"])


def test_several_states_and_data():
    def step(rng, x, t, p):
        level, slope = x
        return level + slope, rng.normal(slope, 1)

    model = corpuscle.Model.from_functions(
        initial=lambda rng, n, p: (np.zeros(n), rng.normal(0, 2, n)),
        step=step,
        log_density=lambda y, x, t, p: np.nansum(normal_log_density(y[:, None], x, 3), axis=0),
        states=["level", "slope"],
        data=["a", "b"],
    )
    text = corpuscle.Model("""
        state level, slope
        data a, b
        initial { level = 0; slope ~ normal(0, 2) }
        step { level += slope; slope ~ normal(slope, 1) }
        observe { a ~ normal(level, 3); b ~ normal(slope, 3) }
    """)
    data = text.simulate(30).table.to_pandas()[["b", "a"]]
    data.iloc[3, 0] = np.nan
    result = model.filter(data)
    error = result.log_likelihood - text.filter(data, method="kalman").log_likelihood
    assert abs(error) < 4 * result.log_likelihood_standard_error


def test_a_fit_finds_the_maximum(nile):
    fit = nile_functions().fit(FLOW, starts=2)
    reached = nile.filter(FLOW, method="kalman", parameters=fit.parameters).log_likelihood
    assert fit.method == "if2" and reached > nile.fit(FLOW).log_likelihood - 0.15


def test_a_check_passes_its_own_simulation():
    model = nile_functions()
    residuals = model.check(model.simulate(200).table, particles=2000).residuals["volume"]
    assert abs(residuals["mean"]) < 4 / 200**0.5 and abs(residuals["sd"] - 1) < 4 / 400**0.5
    with pytest.raises(corpuscle.InputError, match="`observe`"):
        nile_functions(observe=None).simulate(3)


class Mine(Exception):
    pass


@pytest.mark.parametrize("name", ["filter", "smooth", "fit", "check"])
def test_an_exception_reaches_the_caller_whole(name):
    mine = Mine("row 5")

    def broken(y, x, t, p):
        if t == 5:
            raise mine
        return normal_log_density(y, x, p.noise)

    with pytest.raises(Mine) as caught:
        getattr(nile_functions(log_density=broken), name)(FLOW)
    assert caught.value is mine
    assert traceback.extract_tb(mine.__traceback__)[-1].name == "broken"


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"step": lambda rng, x, t, p: x[1:]}, corpuscle.ModelError),
        ({"step": lambda rng, x, t, p: None}, corpuscle.ModelError),
        ({"step": lambda rng, x, t, p: rng.normal()}, corpuscle.ModelError),
        ({"log_density": lambda y, x, t, p: -np.sum((x - y) ** 2)}, corpuscle.ModelError),
        ({"log_density": lambda y, x, t, p: x * np.nan}, corpuscle.RunError),
        ({"parameters": {"drift": (-1, 0, None)}}, corpuscle.InputError),
        ({"states": "drift"}, corpuscle.ModelError),
    ],
)
def test_a_faulty_model_is_refused(change, error):
    with pytest.raises(error):
        nile_functions(**change).filter(FLOW)
