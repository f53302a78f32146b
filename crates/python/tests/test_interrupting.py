"""Ctrl-C keeps the work so far."""

import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import COMMAND, FLOW, NILE_MODEL, nile_functions

import corpuscle


@pytest.fixture(autouse=True)
def hearing_ctrl_c():
    """A shell's background job inherits an ignored SIGINT, and Python then sets no handler."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def pressing_ctrl_c(after):
    """A model that presses it in one of its own steps."""
    calls = []

    def step(rng, x, t, p):
        calls.append(t)
        if len(calls) == after:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return x + p.drift * rng.standard_normal(len(x))

    return nile_functions(step=step)


def test_a_filter_gives_its_rows_and_resumes_to_the_same_bits():
    rows = np.tile(FLOW, 100)
    with pytest.raises(KeyboardInterrupt) as caught:
        pressing_ctrl_c(after=50).filter(rows, particles=2000, save=True)
    so_far = caught.value.result
    assert so_far is corpuscle.interrupted() and so_far.cancelled
    assert 50 <= so_far.steps == so_far.table.rows < len(rows) - 10

    model = nile_functions()
    resumed = model.filter(rows[so_far.steps :][:10], resume=so_far.checkpoint)
    assert resumed.last_state == model.filter(rows[: so_far.steps + 10], particles=2000).last_state


def test_the_reweighting_smoother_stops_within_a_row():
    particles = 3000
    calls = []

    def step_log_density(new, x, t, p):
        calls.append(t)
        if len(calls) == 1:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        # A whole row would then take seconds on any machine.
        time.sleep(0.001)
        return -0.5 * ((new - x) / p.drift) ** 2

    model = nile_functions(step_log_density=step_log_density)
    with pytest.raises(corpuscle.Interrupted):
        model.smooth(FLOW[:3], method="reweight", particles=particles)
    assert len(calls) < particles


def test_chains_give_their_draws():
    with pytest.raises(corpuscle.Interrupted) as caught:
        pressing_ctrl_c(after=30_000).sample(FLOW[:5], 10**6, particles=100, warm_up=10, starts=1)
    assert caught.value.result.table.rows > 100
    assert "stopped early" in caught.value.result.warnings[0]


def test_a_run_on_an_executor_keeps_its_checkpoint(nile, tmp_path):
    class Impatient(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *arguments):
            self.tasks += 1
            if self.tasks == 12:
                raise KeyboardInterrupt
            return super().submit(*arguments)

    options = {"method": "if2", "starts": 4, "particles": 256}
    with Impatient(2) as executor:
        with pytest.raises(corpuscle.Interrupted):
            nile.fit(FLOW, executor=executor, save=tmp_path / "fit", **options)
        resumed = nile.fit(FLOW, executor=executor, resume=tmp_path / "fit", **options)
        assert executor.tasks > 12
    assert resumed.to_dict() == nile.fit(FLOW, **options).to_dict()


def test_the_installed_command_keeps_its_own_way():
    arguments = [COMMAND, "filter", NILE_MODEL, "-", "--out", "-"]
    pipes = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        "text": True,
    }
    with subprocess.Popen(arguments, **pipes) as process:
        process.stdin.write("volume\n" + "1000\n" * 30)
        process.stdin.flush()
        assert process.stdout.readline().startswith("step,")
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
        said = process.stderr.read()
    assert "interrupted after" in said and "Traceback" not in said
