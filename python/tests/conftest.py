import subprocess
import sysconfig
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["cpu", "gpu"])
def backend(request):
    """The GPU backend never falls back: without an adapter the test fails."""
    return request.param


@pytest.fixture
def program():
    """The command that the wheel has installed."""
    return Path(sysconfig.get_path("scripts")) / "eddyline"


@pytest.fixture
def command(program):
    def run(*arguments, status=0):
        done = subprocess.run([program, *arguments], capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture
def box():
    """A small periodic box at rest, as a dict."""
    axis = {"range": [0, "2*pi"]}
    return {
        "grid": {"x": axis | {"cells": 32}, "y": axis | {"cells": 24}},
        "fluid": {"viscosity": 0.05},
        "boundary": {"x": "periodic", "y": "periodic"},
        "time": {"end": 1},
    }
