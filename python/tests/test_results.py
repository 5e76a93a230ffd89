"""The flows are those of the command, and of exact solutions."""

import io
import json
from pathlib import Path

import eddyline
import numpy as np
import pytest
from eddyline import Simulation

# Adaptive steps, which land on frames.
WAKE = {"define.n": 8, "define.Re": 20, "time.end": 0.33, "output.statistics.start": 0.2, "output.frames.size": 100}


@pytest.mark.filterwarnings("ignore::eddyline.EddylineWarning")
def test_a_run_and_a_simulation_have_the_bits_of_the_command(backend, command):
    settings = [f"--set={key}={value}" for key, value in WAKE.items()]
    command("run", "cylinder", "--out", "theirs", "--backend", backend, *settings)
    summary = eddyline.run("cylinder", set=WAKE, backend=backend)
    simulation = Simulation("cylinder", set=WAKE, backend=backend)
    simulation.advance_to(0.33)

    assert summary == json.loads(Path("out/cylinder/summary.json").read_text())
    assert summary["backend"] == simulation.backend == backend
    assert summary["quantities"] == json.loads(Path("theirs/summary.json").read_text())["quantities"]
    assert simulation.steps == summary["steps"]
    with np.load("theirs/state.npz") as theirs, np.load("out/cylinder/state.npz") as ours:
        for name in "uvp":
            assert np.array_equal(theirs[name], ours[name]) and np.array_equal(theirs[name], simulation[name])
            assert all(map(np.array_equal, simulation.coordinates(name), (theirs[f"{name}_x"], theirs[f"{name}_y"])))
    history = simulation.history()
    assert ",".join(history) == Path("theirs/history.csv").read_text().splitlines()[0]
    np.testing.assert_array_equal(list(history.values()), np.loadtxt("theirs/history.csv", delimiter=",", skiprows=1).T)
    assert simulation.quantities() == summary["quantities"]


def vortices(simulation, name):
    x, y = simulation.positions(name)
    return np.sin(x) * np.cos(y) if name == "u" else -np.cos(x) * np.sin(y)


@pytest.mark.parametrize("scheme, bound", [("rk3", 1e-9), ("ab2", 1.5e-9)])
def test_vortices_from_numpy_decay_at_their_rate_also_after_being_scaled(box, backend, scheme, bound):
    settings = {"method.time": scheme, "time.dt": 0.005, "grid.x.cells": 128, "grid.y.cells": 96}
    simulation = Simulation(box, set=settings, backend=backend, precision="f64")
    for name in "uv":
        simulation[name] = vortices(simulation, name)
    for time, size in [(0.5, 1), (1.0, 3)]:
        simulation.advance_to(time)
        for name in "uv":
            exact = size * np.exp(-0.1 * time) * vortices(simulation, name)
            assert np.abs(simulation[name] - exact).max() < bound * size
            simulation[name] *= 3
    assert simulation.steps == 200
    assert simulation.history()["kinetic_energy"][0] == pytest.approx(0.25)


def test_a_written_velocity_is_projected(box):
    simulation = Simulation(box, precision="f64")
    simulation["u"] = np.sin(simulation.positions("u")[0]) + 2
    simulation.step()
    assert np.abs(simulation["u"] - 2).max() < 1e-12


def test_a_saved_flow_goes_on_with_the_same_bits_and_its_history(backend):
    arguments = {"set": {"define.n": 16, "define.Re": 20, "method.time": "ab2"}, "backend": backend}
    simulation = Simulation("cavity", **arguments)
    simulation.step(25)
    simulation.save(Path("state.npz"))
    resumed = Simulation("cavity", resume="state.npz", **arguments)
    for each in (simulation, resumed):
        each.step(30)
    assert np.array_equal(simulation["u"], resumed["u"])
    np.testing.assert_equal(resumed.history(), simulation.history())


def test_a_steered_wall_drags_the_fluid_to_its_last_speed(box, backend):
    walls = {"y_min": "wall", "y_max": {"type": "wall", "velocity": ["lid", 0]}, "x": "periodic"}
    settings = {
        "define": {"lid": 0, "nu": 5},
        "boundary": walls,
        "fluid.viscosity": "nu",
        "grid.y.cells": 8,
        "grid.x.cells": 8,
    }
    simulation = Simulation(box, set=settings, backend=backend, precision="f64")
    for lid in (1, np.float32(4), -3):
        simulation.set_parameter("lid", lid)
        simulation.step(3)
    simulation.set_parameter("nu", 10)
    simulation.advance_to(simulation.time + 20)
    assert simulation.parameters() == {"lid": -3, "nu": 10}
    assert np.abs(simulation["u"] + 3 * simulation.positions("u")[1] / (2 * np.pi)).max() < 1e-6


def test_the_frame_is_the_picture_that_a_run_writes_and_a_notebook_shows(box):
    from matplotlib.image import imread

    box["initial"] = {"streamfunction": "sin(x)*sin(2*y)"}
    eddyline.run(box, "out")
    simulation = Simulation(box)
    simulation.advance_to(1)
    written = Path("out/frames/vorticity_00000.png")
    assert simulation.frame().dtype == np.uint8
    assert np.array_equal(simulation.frame(), np.round(255 * imread(written)[..., :3]))
    assert np.array_equal(imread(io.BytesIO(simulation._repr_png_())), imread(written))
    assert Simulation(box, set={"output.frames": False})._repr_png_() is None
