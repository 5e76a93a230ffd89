"""What is taken and what is handed out."""

import re

import numpy as np
import pytest
from eddyline import FieldError, InputError, Simulation

VALUES = np.arange(32 * 24).reshape(32, 24) % 101


@pytest.mark.parametrize(
    "form",
    [
        *[lambda a, dtype=dtype: a.astype(dtype) for dtype in ("i1", "u2", "i8", "f2", "f4", ">f8", np.longdouble)],
        np.asfortranarray,
        lambda a: np.repeat(a.astype(float), 3, axis=1)[:, ::3],
        lambda a: a[::-1, ::-1].astype(float).copy()[::-1, ::-1],
        lambda a: np.frombuffer(b"\0" + a.astype(float).tobytes("F"), offset=1).reshape(a.shape, order="F"),
        np.ma.array,
        np.ndarray.tolist,
    ],
)
def test_any_real_dtype_order_and_stride_is_taken(box, form):
    simulation = Simulation(box)
    simulation["u"] = form(VALUES)
    assert np.array_equal(simulation["u"], VALUES)


@pytest.mark.parametrize(
    "values, message",
    [
        (VALUES.T, "shape (32, 24), and not (24, 32); its first index is along x"),
        (VALUES.ravel(), "shape (32, 24), and not (768,)"),
        (np.nan, "u[0, 0] is NaN"),
        (VALUES * 1j, "real numbers"),
        (VALUES.astype(str), "real numbers"),
        ([[1, 2], [3]], "shape (32, 24)"),
        (np.where(VALUES == 26, np.nan, 0), "finite numbers, and u[1, 2] is NaN"),
        (np.where(VALUES == 26, -np.inf, 0), "u[1, 2] is -inf"),
        (np.ma.masked_equal(VALUES, 26), "u[1, 2] is masked"),
        (VALUES * 1e40, "below 1e30"),
    ],
)
def test_a_wrong_array_is_refused_and_changes_nothing(box, values, message):
    simulation = Simulation(box)
    with pytest.raises(InputError, match=re.escape(message)):
        simulation["u"] = values
    assert not simulation["u"].any()


def test_an_array_that_was_handed_out_never_changes():
    simulation = Simulation("taylor-green", set={"define.n": 16})

    def read(simulation):
        return [simulation["u"], simulation["p"], *simulation.coordinates("u"), simulation.history()["time"]]

    handed = read(simulation)
    copies = [array.copy() for array in handed]
    for array in read(simulation):
        array += 1
    assert all(map(np.array_equal, read(simulation), copies))
    simulation["u"] = handed[0]
    simulation.step(20)
    del simulation
    assert all(map(np.array_equal, handed, copies))


def test_every_field_has_the_shape_of_its_coordinates_in_3d():
    settings = {
        "scalar.T": {"diffusivity": 0.1, "initial": "300 + x + 10*y + 100*z"},
        "particles.a.points": [[0.5] * 3],
    }
    simulation = Simulation(
        "cavity-3d", set=settings | {f"grid.{a}.cells": n for a, n in zip("xyz", (8, 10, 12), strict=True)}
    )
    for name in simulation:
        assert simulation[name].shape == (tuple(map(len, simulation.coordinates(name))) or (1,))
    x, y, z = (values[1:-1, 1:-1, 1:-1] for values in simulation.positions("T"))
    assert np.allclose(simulation["T"][1:-1, 1:-1, 1:-1], 300 + x + 10 * y + 100 * z, rtol=0, atol=1e-4)
    assert "T" in simulation and "S" not in simulation
    with pytest.raises(KeyError, match="^there is no field `vorticty`; did you mean `vorticity`") as caught:
        simulation["vorticty"]
    assert caught.type is FieldError
    with pytest.raises(InputError, match="these can: u, v, w, T"):
        simulation["p"] = simulation["p"]
    assert simulation.to_xarray(simulation.keys())["particles.a.x"].dims == ("particles.a",)


def test_a_dataset_has_each_field_on_its_own_points(box):
    simulation = Simulation(box, set={"initial.streamfunction": "sin(x)*sin(y)"}, precision="f64")
    dataset = simulation.to_xarray()
    assert {name: dataset[name].dims for name in dataset} == {
        "u": ("x_u", "y"),
        "v": ("x", "y_v"),
        "p": ("x", "y"),
        "vorticity": ("x_u", "y_v"),
    }
    assert abs(dataset.u - np.sin(dataset.x_u) * np.cos(dataset.y)).max() < 1e-6
    simulation["u"] = 2 * dataset.u.T
    assert np.array_equal(simulation["u"], 2 * dataset.u.values)


def test_a_curvilinear_dataset_says_where_its_points_are():
    simulation = Simulation("wavy-vortex")
    dataset = simulation.to_xarray("u")
    assert all(map(np.array_equal, (dataset.position_x, dataset.position_y), simulation.positions("u")))
