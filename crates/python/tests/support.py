"""What the tests share. It is a module of its own so that workers can import it."""

import json
import pathlib
import subprocess
import sys

import numpy as np

import corpuscle

ROOT = pathlib.Path(__file__).resolve().parents[3]
NILE = ROOT / "data/nile.csv"
NILE_MODEL = ROOT / "models/nile.ssm"
FLOW = np.loadtxt(NILE, delimiter=",", skiprows=1)[:, 1]
COMMAND = pathlib.Path(sys.executable).with_name("corpuscle")


def command(*arguments):
    done = subprocess.run(
        [COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def command_json(*arguments):
    return json.loads(command(*arguments, "--json"))


def normal_log_density(value, mean, sd):
    return -0.5 * ((value - mean) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))


def nile_functions(**changes):
    """The model of nile.ssm."""
    parts = {
        "parameters": {"drift": (30, 0, None), "noise": (100, 0, None)},
        "initial": lambda rng, n, p: rng.normal(1000, 300, n),
        "step": lambda rng, x, t, p: x + p.drift * rng.standard_normal(len(x)),
        "log_density": lambda y, x, t, p: normal_log_density(y, x, p.noise),
        "observe": lambda rng, x, t, p: rng.normal(x, p.noise),
        "step_log_density": lambda new, x, t, p: normal_log_density(new, x, p.drift),
        "states": "level",
        "data": "volume",
    }
    return corpuscle.Model.from_functions(**parts | changes)
