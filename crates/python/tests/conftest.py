import pytest
from support import NILE_MODEL

import corpuscle


@pytest.fixture
def nile():
    return corpuscle.Model.load(NILE_MODEL)
