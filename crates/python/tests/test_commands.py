"""Each method gives what the command does."""

import inspect
import pickle
import re
import threading
import time
import typing

import numpy as np
import pytest
from support import FLOW, NILE, NILE_MODEL, ROOT, command, command_json

import corpuscle

CASES = [
    (
        "filter",
        {"particles": 300, "replicates": 3, "forecast": 2},
        "--particles 300 --replicates 3 --forecast 2",
    ),
    ("smooth", {"particles": 200, "parameters": {"drift": 38}}, "--particles 200 --set drift=38"),
    ("fit", {"starts": 3, "box": {"drift": (5, 90)}}, "--starts 3 --box drift=5:90"),
    ("profile", {"parameter": "drift", "range": (5, 90)}, "--parameter drift --range 5:90"),
    ("check", {"simulations": 50, "fix": "noise"}, "--simulations 50 --fix noise"),
    (
        "sample",
        {"iterations": 50, "prior": {"drift": "gamma(2,0.1)"}},
        "--iterations 50 --prior drift=gamma(2,0.1)",
    ),
]


@pytest.mark.parametrize(("name", "options", "flags"), CASES)
def test_the_summary_table_and_figure_are_the_commands(nile, tmp_path, name, options, flags):
    ours, theirs, figure = (tmp_path / name for name in ("a.csv", "b.csv", "b.svg"))
    result = getattr(nile, name)(NILE, seed=3, out=ours, **options)
    outputs = ["--seed", 3, "--out", theirs, "--plot", figure]
    expected = command_json(name, NILE_MODEL, NILE, *flags.split(), *outputs)
    assert result.to_dict() == expected
    assert all(getattr(result, field) == value for field, value in expected.items())
    assert expected.keys() <= typing.get_type_hints(corpuscle.Result).keys()
    assert ours.read_text() == theirs.read_text()
    assert list(result.table) == theirs.read_text().split("\n")[0].split(",")
    assert result.plot().svg == figure.read_text()

    copy = pickle.loads(pickle.dumps(result))
    assert (copy.table, copy.plot().svg, repr(copy)) == (
        result.table,
        result.plot().svg,
        repr(result),
    )


def test_a_simulation_is_the_commands_and_can_be_filtered(nile):
    table = nile.simulate(20, seed=2).table
    lines = command("simulate", NILE_MODEL, "--steps", 20, "--seed", 2).split()
    assert table["volume"].tolist() == [float(line.split(",")[2]) for line in lines[1:]]
    assert nile.filter(table).log_likelihood == nile.filter(table["volume"]).log_likelihood


@pytest.mark.parametrize(
    "name", ["simulate", "filter", "smooth", "fit", "profile", "check", "sample"]
)
def test_every_flag_is_a_keyword(name):
    flags = set(re.findall(r"^ +(?:-\w, )?--([a-z-]+)", command(name, "--help"), re.MULTILINE))
    signature = inspect.signature(getattr(corpuscle.Model, name)).parameters
    [options] = typing.get_args(signature["options"].annotation)
    keywords = options.__optional_keys__ | signature.keys()
    keywords -= {"self", "data", "options", "parameters", "executor", "progress"}
    assert {flag.replace("-", "_") for flag in flags} - {"help", "json", "set"} == keywords


def test_models_are_listed_and_pickle(nile):
    assert corpuscle.models() == command_json("models")
    assert nile.listing == command_json("check", NILE_MODEL)
    for model in [
        nile,
        corpuscle.Model(NILE_MODEL.read_text()),
        corpuscle.Model.builtin("local-level"),
    ]:
        copy = pickle.loads(pickle.dumps(model))
        assert copy.filter(FLOW).to_dict() == model.filter(FLOW).to_dict()


def test_errors_have_fitting_types(nile, tmp_path):
    with pytest.raises(corpuscle.ModelError, match=r"normal\(levle, drift\)") as caught:
        corpuscle.Model(NILE_MODEL.read_text().replace("(level, drift", "(levle, drift"))
    assert pickle.loads(pickle.dumps(caught.value)).line == 8
    with pytest.raises(FileNotFoundError):
        nile.filter(tmp_path / "none.csv")
    with pytest.raises(TypeError, match="did you mean `particles`"):
        nile.filter(FLOW, particle=10)
    with pytest.raises(TypeError, match="`seed` must be a number"):
        nile.filter(FLOW, seed="1")
    with pytest.raises(MemoryError, match="`memory_limit`"):
        nile.filter(FLOW, particles=1e7, memory_limit="10M")
    with pytest.raises(corpuscle.RunError, match="impossible"):
        corpuscle.Model.load(ROOT / "models/gompertz.ssm").filter({"time": [1, 2], "Y": [1, -1]})
    for options in [
        {"particles": -1},
        {"method": "kalmann"},
        {"parameters": {"drift": np.nan}},
        {"threads": 0},
    ]:
        with pytest.raises(ValueError):
            nile.filter(FLOW, **options)


def test_an_output_never_replaces_the_data(nile, tmp_path):
    path = tmp_path / "nile.csv"
    path.write_text(NILE.read_text())
    with pytest.raises(corpuscle.InputError, match="would overwrite the data"):
        nile.filter(path, out=path)
    assert path.read_text() == NILE.read_text()


def test_our_warnings_are_pythons_at_the_callers_line(nile):
    with pytest.warns(corpuscle.CorpuscleWarning) as caught:
        result = nile.filter(FLOW, particles=10, parameters={"noise": 1})
    assert len(caught) == len(result.warnings) > 0
    assert {warning.filename for warning in caught} == {__file__}
    assert "warning: " in repr(result) and "<svg" in result._repr_html_()


def test_draws_go_to_arviz_by_chain(nile):
    result = nile.sample(FLOW, 30, chains=3)
    drift = result.to_arviz().posterior["drift"]
    assert drift.shape == (3, 30)
    assert drift.values[2].tolist() == result.table["drift"][result.table["chain"] == 2].tolist()
    with pytest.raises(corpuscle.InputError):
        nile.filter(FLOW).to_arviz()


def test_other_threads_run_meanwhile_and_a_bar_is_drawn(nile, capsys):
    options = {"iterations": 10**5, "particles": 2000, "time_limit": 1, "progress": True}
    thread = threading.Thread(target=nile.sample, args=[FLOW], kwargs=options)
    thread.start()
    turns = 0
    while thread.is_alive():
        time.sleep(0.01)
        turns += 1
    # With the GIL held there would be one or two.
    assert turns > 10
    assert "/500000 iterations" in capsys.readouterr().err


def test_the_other_samplers_give_paths_and_evidence(nile):
    priors = {"drift": "gamma(2,0.05)", "noise": "gamma(2,0.02)"}
    joint = nile.sample(NILE, 20, method="gibbs", table="paths", prior=priors)
    paths = joint.to_arviz().posterior["level"]
    assert paths.shape == (4, 20, 100) and paths[1, 2, 3] == joint.table["level[3]"][22]
    by_rows = nile.sample(NILE, 100, method="smc2", table="rows", prior=priors)
    assert by_rows.table["log_evidence"][-1] == by_rows.log_evidence
    with pytest.raises(corpuscle.InputError, match="draws"):
        by_rows.to_arviz()
