"""What a script that controls a flow needs."""

import copy

import eddyline
import numpy as np
import pytest


def test_restore_gives_the_same_bits_and_undoes_a_parameter(backend):
    settings = {"define.n": 16, "body.b": {"circle": {"centre": [3, 3], "radius": 1.3}, "free": {"density": 2}}}
    simulation = eddyline.Simulation("kolmogorov", settings | {"define.Re": 10}, backend=backend)
    simulation.step(3)
    state, twin = simulation.snapshot(), copy.deepcopy(simulation)
    simulation.advance_to(0.6)
    first, history = simulation["u"], simulation.history()
    for detour in (lambda: simulation.step(), lambda: simulation.set_parameter("Re", 3)):
        detour()
        simulation.restore(state)
        assert simulation.time == state.time and simulation.parameters()["Re"] == 10
        simulation.advance_to(0.6)
        np.testing.assert_array_equal(simulation["u"], first)
        np.testing.assert_equal(simulation.history(), history)
    twin.advance_to(0.6)
    np.testing.assert_array_equal(twin["u"], first)


def test_a_force_from_an_array_acts_until_it_is_written_again(box, backend):
    simulation = eddyline.Simulation(box, backend=backend)
    _, y = simulation.positions("force_x")
    simulation["force_x"] = np.sin(y)
    simulation.advance_to(1)
    speed = (1 - np.exp(-0.05)) / 0.05
    np.testing.assert_allclose(simulation["u"], speed * np.sin(y), atol=1e-4)
    simulation.save("state.npz")
    np.testing.assert_allclose(eddyline.Simulation(box, resume="state.npz")["force_x"], np.sin(y), atol=1e-6)
    simulation["force_x"] = 0
    simulation.advance_to(2)
    np.testing.assert_allclose(simulation["u"], speed * np.exp(-0.05) * np.sin(y), atol=1e-4)


def test_a_step_has_the_length_that_it_is_given(box):
    simulation = eddyline.Simulation(box)
    simulation["u"] = 1
    simulation.step(3, dt=0.01)
    assert simulation.time == pytest.approx(0.03) and simulation.dt == 0.01
    assert simulation.quantities(["kinetic_energy"]) == {"kinetic_energy": pytest.approx(0.5)}
    for attempt in (lambda: simulation.step(dt=0), lambda: simulation.quantities("energy"), lambda: simulation["u*"]):
        with pytest.raises(eddyline.InputError):
            attempt()


def test_writing_into_a_field_that_has_been_read_raises(box):
    simulation = eddyline.Simulation(box)
    for attempt in (lambda u: u.__setitem__(0, 1), lambda u: u[1:].fill(1), lambda u: np.copyto(u, 1)):
        with pytest.raises(ValueError):
            attempt(simulation["u"])
    simulation["u"] += 2
    own = simulation["u"].copy()
    own[0] += 1
    assert type(simulation["u"] * 1) is np.ndarray and simulation["u*u + x"][0, 0] == pytest.approx(4 + np.pi / 32)


def test_a_measure_is_numpys_on_stretched_cells_around_a_body(backend):
    settings = {"define.n": 24, "grid.y.stretch": 1.5, "body.b.circle": {"centre": [0.5, 0.6], "radius": 0.2}}
    settings |= {"output.measures.stress.mean": "u*v - p"}
    simulation = eddyline.Simulation("cavity", settings, backend=backend, precision="f64")
    simulation.step(5)
    mean = np.average(simulation["u*v - p"], weights=simulation["volume"])
    assert simulation.quantities("measure.stress")["measure.stress"] == pytest.approx(mean, abs=1e-14)
