"""JAX needs a process that never forks, so `make test` runs this folder apart from the rest."""

import os

os.environ["PJRT_NPROC"] = "1"
os.environ["XLA_FLAGS"] = "--xla_backend_optimization_level=0"  # these tests mostly wait for the compiler

import jax
import pytest


@pytest.fixture
def x64():
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", False)


@pytest.fixture(params=["float32", "float64"])
def precision(request):
    if request.param == "float64":
        request.getfixturevalue("x64")
    return request.param
