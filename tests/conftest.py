import os
from pathlib import Path

import pytest

from kosumi import weights
from kosumi.engine.game import compile_board
from kosumi.engine.rollout.weights import load_policy
from kosumi.nets.devices import start_jax
from kosumi.nets.loading import load_network, make_evaluator


@pytest.fixture(scope="session", autouse=True)
def compiled_board():
    compile_board()


@pytest.fixture(scope="session")
def jax_devices():
    return start_jax(cpu_devices=2)


@pytest.fixture(scope="session")
def tables():
    return load_policy(weights.ROLLOUT)[0].tables()


@pytest.fixture(scope="session")
def network():
    return load_network(weights.NETWORK)


@pytest.fixture(scope="session")
def evaluator(network, tables):
    return make_evaluator(network, tables, "cpu")


@pytest.fixture(scope="session")
def test_data():
    folder = os.environ.get("KOSUMI_TEST_DATA")
    if not folder:
        pytest.skip("KOSUMI_TEST_DATA does not name a folder of real games and networks")
    return Path(folder)
