"""Ensembles, sweeps and the stores that they write."""

import json
import signal
import subprocess
import time
from pathlib import Path

import eddyline
import numpy as np
import pytest
import xarray
import zarr

SMALL = {"define.n": 16, "time.end": 1, "output.arrays.start": 0.4}

pytestmark = pytest.mark.filterwarnings("ignore:.*resolve:eddyline.EddylineWarning")


def test_an_ensemble_has_its_members_along_the_first_axis(backend):
    vary = {"define.Re": [10, 100], "define.seed": range(3)}
    flows = eddyline.Ensemble("kolmogorov", vary, SMALL, backend=backend, precision="f64")
    flows["u"] = 0.5 * flows["u"]
    flows.advance_to(0.5)
    alone = eddyline.Simulation("kolmogorov", SMALL | flows.members[4], precision="f64")
    alone["u"] *= 0.5
    alone.advance_to(0.5)
    assert flows.members[4] == {"define.Re": 100, "define.seed": 1} and flows["u*v"].shape == (6, 16, 16)
    np.testing.assert_allclose(flows["vorticity"][4], alone["vorticity"], atol=1e-10)
    assert flows.quantities("enstrophy")["enstrophy"][4] == pytest.approx(alone.quantities()["enstrophy"], 1e-10)


def test_a_member_that_blows_up_is_nan():
    with pytest.warns(eddyline.EddylineWarning, match="member 1"):
        flows = eddyline.Ensemble("kolmogorov", {"time.dt": [0.01, 3]}, {"define.n": 16, "output": {}})
        flows.step(30)
    assert list(flows.failures) == [1] and np.isnan(flows["u"][1]).all() and np.isfinite(flows["u"][0]).all()


def test_a_run_that_blows_up_has_no_results_in_the_table():
    settings = {"define.n": 16, "time.end": 90, "output": {}}
    with pytest.warns(eddyline.EddylineWarning):
        rows = eddyline.sweep("kolmogorov", {"time.dt": [0.05, 3]}, "set", set=settings, quiet=True)
    assert [(row["status"], "kinetic_energy" in row) for row in rows] == [("finished", True), ("diverged", False)]


def test_members_with_their_own_boxes_have_their_own_coordinates():
    flows = eddyline.Ensemble("cavity", {"grid.x.range": [[0, 1], [0, 2]]}, {"define.n": 8, "output": {}})
    assert list(flows.coordinates("u")[0][:, -1]) == [1, 2]


def test_xarray_and_zarr_read_the_store_of_a_sweep(backend):
    vary = {"define.seed": range(1, 4), "method.space": ["compact6", "central2"]}
    rows = eddyline.sweep("kolmogorov", vary, "set", set=SMALL, backend=backend, quiet=True)
    assert [row["status"] for row in rows] == ["finished"] * 6
    data = xarray.open_zarr("set/arrays.zarr")
    assert data.vorticity.dims == ("seed", "method.space", "time", "x", "y")
    assert list(data.time) == [0.4, 0.6, 0.8, 1] and zarr.open("set/arrays.zarr")["vorticity"].shape[:3] == (3, 2, 4)

    alone = eddyline.Simulation("kolmogorov", SMALL | {"define.seed": 2, "method.space": "central2"})
    alone.advance_to(0.8)
    chosen = {"seed": 2, "method.space": "central2"}
    np.testing.assert_allclose(data.vorticity.sel(chosen | {"time": 0.8}), alone["1*vorticity"], atol=1e-4)
    np.testing.assert_array_equal(data.x, alone.coordinates("p")[0])
    opened = eddyline.open("set")
    assert opened.kinetic_energy.sel(chosen) == rows[3]["kinetic_energy"] and "vorticity" in opened
    assert eddyline.open("set/seed=1_method.space=compact6").enstrophy.dims == ("history_time",)


def test_runs_with_their_own_times_are_joined_by_snapshot(command):
    sets = ["define.n=16", "time.end=0.5", "output.arrays={steps=2}"]
    command("sweep", "kolmogorov", "--vary=time.dt=0.05,0.1", *(f"--set={s}" for s in sets), "--out=set")
    data = xarray.open_zarr("set/arrays.zarr")
    np.testing.assert_allclose(data.time[1], [0, 0.2, 0.4, 0.5, np.nan, np.nan])
    assert data.u.dims == ("time.dt", "snapshot", "x", "y") and data.u[1, 4:].isnull().all()


def test_a_coarser_slice_has_the_means_of_its_cells(backend):
    arrays = {"fields": ["T", "f"], "slice": {"y": 0.3}, "cells": [4, 2]}
    settings = {"define.n": 12, "define.f": "x*z + y", "time.end": 0.01, "output": {"arrays": arrays}, "expect": []}
    settings |= {"scalar.T": {"diffusivity": 0, "initial": 300}, "grid.x.stretch": 0, "grid.z.stretch": 0}
    eddyline.run("cavity-3d", "run", set=settings, backend=backend, quiet=True)
    data = xarray.open_zarr("run/arrays.zarr")
    assert data.f.dims == ("time", "x", "z") and data.f.shape == (1, 4, 2) and data.y == 0.3
    np.testing.assert_allclose(data.f[0], data.x * data.z + 0.3, atol=1e-6)
    np.testing.assert_allclose(data["T"], 300, atol=1e-4)


def test_a_store_survives_a_kill_and_a_resume(program, command):
    sets = ["define.n=32", "time.end=400", "output.arrays={every=0.5}", "output.checkpoint.every=50"]
    arguments = ["run", "kolmogorov", "--backend=cpu", *(f"--set={s}" for s in sets)]
    with subprocess.Popen([program, *arguments, "--out=killed", "--quiet"]) as process:
        while not Path("killed/arrays.zarr/u/130.0.0").exists():
            assert process.poll() is None
            time.sleep(0.002)
        process.send_signal(signal.SIGKILL)
    assert "running" in Path("killed/report.html").read_text()
    early = xarray.open_zarr("killed/arrays.zarr").load()
    assert len(early.time) > 100 and early.u.notnull().all()

    command(*arguments, "--out=killed", "--resume", "--set=output.arrays.cells=[8,8]", status=2)
    command(*arguments, "--out=killed", "--resume")
    command(*arguments, "--out=whole")
    xarray.testing.assert_identical(xarray.open_zarr("killed/arrays.zarr"), xarray.open_zarr("whole/arrays.zarr"))


def test_error_bars_hold_the_exact_decay(command):
    settings = {"method.space": "central2", "grid.x.cells": 32, "grid.y.cells": 32, "fluid.viscosity": 0.1}
    settings |= {"initial.streamfunction": "sin(x)*sin(y)", "time.end": 1, "expect": []}
    found = eddyline.converge("taylor-green", set=settings, precision="f64", quiet=True)["kinetic_energy"]
    error = abs(found["value"] - 0.25 * np.exp(-0.4))
    assert error < found["uncertainty"] < 2 * error and abs(found["extrapolated"] - 0.25 * np.exp(-0.4)) < 0.1 * error
    table = command("converge", "taylor-green", *(f"--set={key}={json.dumps(v)}" for key, v in settings.items())).stdout
    assert "kinetic_energy" in table and max(map(len, table.splitlines())) <= 80
