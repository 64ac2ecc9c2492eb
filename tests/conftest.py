import gc
import os
import sys

import pytest

# The tests already run one process per core. QuantEcon starts Numba's threads, whose count torch then takes.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"
os.environ["MPLBACKEND"] = "agg"


def pytest_collection_finish():
    gc.freeze()  # so that no later collection of garbage walks all the imported libraries


@pytest.fixture
def small_splits(monkeypatch):
    """`varied` with a few members of each split, since scoring all 576 takes seconds."""
    from encsched_gym.problems import tasks

    whole = tasks._built_in

    def few(name):
        return (
            whole(name).replace(members=whole(name).members[:6]) if name.startswith("varied") else whole(name)
        )

    monkeypatch.setattr(tasks, "_built_in", few)


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture
def first_bound_only(monkeypatch):
    """A network's second bound takes seconds, and has tests of its own."""
    from encsched_gym.solvers.network import finite

    monkeypatch.setattr(finite, "foresight", lambda *_: finite.Foresight())
