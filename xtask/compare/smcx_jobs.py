"""The jobs in `smcx`, compiled whole and in double precision. It has no backward simulation or PMMH."""

import jax

jax.config.update("jax_enable_x64", True)

import jax.numpy as jnp
import smcx
from jax.random import normal

CONSTANT = 0.5 * jnp.log(2 * jnp.pi)


def model(request):
    if request["model"] == "volatility":
        return (
            lambda key, n, t: 0.17 / jnp.sqrt(1 - 0.98**2) * normal(key, (n, 1)),
            lambda key, x, t: 0.98 * x + 0.17 * normal(key, (1,)),
            lambda y, x, t: -0.5 * (x[0] + (y[0] / 0.64) ** 2 * jnp.exp(-x[0])) - jnp.log(0.64) - CONSTANT,
        )
    if request["model"] == "growth":
        return (
            lambda key, n, t: jnp.sqrt(5.0) * normal(key, (n, 1)),
            lambda key, x, t: 0.5 * x + 25 * x / (1 + x * x) + 8 * jnp.cos(1.2 * t) + jnp.sqrt(10.0) * normal(key, (1,)),
            lambda y, x, t: -0.5 * (y[0] - 0.05 * x[0] ** 2) ** 2 - CONSTANT,
        )
    transition = jnp.array(request["transition"])
    return (
        lambda key, n, t: normal(key, (n, 4)),
        lambda key, x, t: transition @ x + 0.5 * normal(key, (4,)),
        lambda y, x, t: -0.5 * jnp.sum((y - x[::2]) ** 2) - 2 * CONSTANT,
    )


def compiled(function, data, answer):
    function = jax.jit(function)

    def job(seed):
        result = function(seed, data).block_until_ready()
        return lambda: answer(result)

    return job


def prepare_filter(request):
    share = 2.0 if request["threshold"] >= 1 else request["threshold"]

    def run(seed, data):
        return smcx.bootstrap_filter(
            jax.random.key(seed), *model(request), data, request["particles"], resampling_threshold=share,
            inputs=jnp.arange(len(data), dtype=float), store_history=False,
        ).marginal_loglik

    return compiled(run, jnp.array(request["data"]), float)


def prepare_resample(request):
    if not hasattr(smcx, request["scheme"]):
        return None
    log_weights, scheme = jnp.array(request["data"]), getattr(smcx, request["scheme"])

    def run(seed, data):
        return scheme(jax.random.key(seed), jnp.exp(data - data.max()), len(data))

    return compiled(run, log_weights, lambda ancestors: log_weights[ancestors].mean())
