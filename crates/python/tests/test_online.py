"""The online filter."""

import pickle

import numpy as np
import pytest
from support import FLOW, ROOT, nile_functions

import corpuscle


@pytest.mark.filterwarnings("error:every row is a gap")
def test_rows_one_at_a_time_give_the_whole_runs_bits(nile):
    rows = [*FLOW[:10], None, *FLOW[10:20]]
    whole = nile.filter(rows, particles=500, seed=4)
    online = nile.online(particles=500, seed=4)
    means = []
    for row in rows:
        means.append(online.update(row)["level_mean"])
        with pytest.raises(corpuscle.InputError):
            online.update(np.inf)
        online = pickle.loads(pickle.dumps(online))
    assert means == whole.table["level_mean"].tolist()
    assert (online.steps, online.log_likelihood) == (21, whole.log_likelihood)


def test_rows_may_have_times_or_come_several_at_once():
    model = corpuscle.Model.load(ROOT / "models/gompertz.ssm")
    online = model.online(particles=200)
    online.update(time=1, Y=1.1)
    online.extend({"time": [2, 5], "Y": [0.9, 1.3]})
    online.update({"time": 6, "Y": None})
    whole = model.filter({"time": [1, 2, 5, 6], "Y": [1.1, 0.9, 1.3, None]}, particles=200)
    assert online.result.last_state == whole.last_state


def test_functions_run_online():
    online = nile_functions().online(particles=200)
    for row in FLOW[:5]:
        online.update(row)
    assert online.log_likelihood == nile_functions().filter(FLOW[:5], particles=200).log_likelihood
