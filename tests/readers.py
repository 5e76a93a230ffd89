"""Reads Eddyline's files with the tools that users have: VTK, numpy and a JSON Schema validator."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import jsonschema
import numpy as np
import tomllib
from numpy.typing import NDArray
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader, vtkXMLRectilinearGridReader, vtkXMLStructuredGridReader

Array = NDArray[np.float64]

# A Beltrami flow that drifts, on three sizes and three kinds of axis.
CASE: str = """
define = { a = "x - 0.3*t", decay = "exp(-0.1*t)" }
grid.x = { range = [0, "2*pi"], cells = 24 }
grid.y = { range = [1, 3], cells = 17, stretch = 1 }
grid.z = { range = [-1, 0.5], cells = 12 }
boundary = { x = "periodic", y = "exact", z = "exact" }
fluid.viscosity = 0.1
exact.velocity = ["0.3 + (sin(z) + cos(y))*decay", "(sin(a) + cos(z))*decay", "(sin(y) + cos(a))*decay"]
time.end = 0.5
output = { fields.every = 0.25, frames = false }
"""


def swirl(x: Array, y: Array, z: Array, t: float) -> Array:
    """The velocity less its drift, which is also the vorticity."""
    a = x - 0.3 * t
    return np.exp(-0.1 * t) * np.array([np.sin(z) + np.cos(y), np.sin(a) + np.cos(z), np.sin(y) + np.cos(a)])


def exact(x: Array, y: Array, z: Array, t: float) -> dict[str, Array]:
    u, v, w = vorticity = swirl(x, y, z, t)
    a = x - 0.3 * t
    q = np.exp(-0.2 * t) * (np.sin(y) * np.cos(a) + np.cos(z) * np.sin(a) + np.sin(z) * np.cos(y))
    return {"u": u + 0.3, "v": v, "w": w, "p": -(vorticity**2).sum(axis=0) / 2, "vorticity": vorticity, "Q": q}


def assert_near(name: str, actual: Array, expected: Array) -> None:
    error = actual - expected
    largest = np.abs(error - error.mean() * (name == "p")).max()
    assert actual.shape == expected.shape and largest < 2e-3, f"{name}: {largest}"


def run_case(binary: Path, case: str, run: Path, settings: list[str]) -> None:
    arguments = [f"--set={setting}" for setting in settings]
    subprocess.run([binary, "run", case, "--quiet", "--out", run, *arguments], check=True, stdout=subprocess.DEVNULL)


def check_vtk(run: Path) -> None:
    entries = ElementTree.parse(run / "fields.pvd").findall(".//DataSet")
    assert [float(entry.attrib["timestep"]) for entry in entries] == [0, 0.25, 0.5]
    for entry in entries:
        reader = vtkXMLRectilinearGridReader()
        reader.SetFileName(str(run / entry.attrib["file"]))
        reader.Update()
        grid, time = reader.GetOutput(), float(entry.attrib["timestep"])
        assert grid.GetDimensions() == (25, 18, 13) and grid.GetFieldData().GetArray("TimeValue").GetValue(0) == time
        assert np.allclose(vtk_to_numpy(grid.GetYCoordinates()), 2 + np.tanh(np.linspace(-1, 1, 18)) / np.tanh(1))
        assert np.allclose(grid.GetBounds(), [0, 2 * np.pi, 1, 3, -1, 0.5])
        x, y, z = np.array([grid.GetPoint(k) for k in range(grid.GetNumberOfPoints())]).T
        arrays = {
            name: vtk_to_numpy(grid.GetPointData().GetArray(name)).T
            for name in ["velocity", "pressure", "vorticity", "Q"]
        }
        found = dict(
            zip("uvw", arrays["velocity"], strict=True),
            p=arrays["pressure"],
            vorticity=arrays["vorticity"],
            Q=arrays["Q"],
        )
        for name, expected in exact(x, y, z, time).items():
            assert_near(name, found[name], expected)


def check_npz(run: Path) -> None:
    state = np.load(run / "state.npz")
    assert state["format_version"] == 1 and state["time"] == 0.5 and state["p"].shape == (24, 17, 12)
    for name in "uvwp":
        x, y, z = np.meshgrid(*(state[f"{name}_{axis}"] for axis in "xyz"), indexing="ij")
        assert_near(name, state[name], exact(x, y, z, 0.5)[name])


def check_curvilinear(binary: Path, run: Path) -> None:
    settings = ["--set", "time.end=0", "--set", "define.n=48", "--set", "output.fields={}"]
    subprocess.run(
        [binary, "run", "couette", "--quiet", "--out", run, *settings], check=True, stdout=subprocess.DEVNULL
    )
    reader = vtkXMLStructuredGridReader()
    reader.SetFileName(str(run / "fields/fields_00000.vts"))
    reader.Update()
    grid, state = reader.GetOutput(), np.load(run / "state.npz")
    x, y, _ = vtk_to_numpy(grid.GetPoints().GetData()).T
    assert np.allclose(grid.GetBounds(), [-2, 2, -2, 2, 0, 0]) and np.isclose(np.hypot(x, y).min(), 1)
    assert_near("v", vtk_to_numpy(grid.GetPointData().GetArray("velocity"))[:, 1], x * (4 / (x**2 + y**2) - 1) / 3)
    assert_near("Q", vtk_to_numpy(grid.GetPointData().GetArray("Q")), (1 - 16 / (x**2 + y**2) ** 2) / 9)
    assert_near("v", state["v"], state["x"] * (4 / (state["x"] ** 2 + state["y"] ** 2) - 1) / 3)


def check_body(binary: Path, run: Path) -> None:
    settings = [
        "boundary={ x = 'wall', y = 'wall', z = 'wall' }",
        *(f"grid.{axis}={{ range = [0, 1], cells = 24 }}" for axis in "xyz"),
        "fluid={ viscosity = 0.1, force = [0, -1, 0] }",
        "body.ball.sphere={ centre = [0.51, 0.5, 0.48], radius = 0.3 }",
        "time={ end = 0.02, dt = 0.002 }",
        "output={ averages.start = 0.01, frames = false }",
    ]
    run_case(binary, "cavity-3d", run, settings)
    reader = vtkXMLPolyDataReader()
    reader.SetFileName(str(run / "bodies" / "ball.vtp"))
    reader.Update()
    surface = reader.GetOutput()
    radii = np.linalg.norm(vtk_to_numpy(surface.GetPoints().GetData()) - [0.51, 0.5, 0.48], axis=1)
    assert surface.GetNumberOfPolys() > 500 and np.abs(radii - 0.3).max() < 0.1 / 24
    area, normal, mean = (vtk_to_numpy(surface.GetCellData().GetArray(name)) for name in ["area", "normal", "mean_p"])
    buoyancy = -(area * (mean - mean.mean())) @ normal
    assert np.abs(buoyancy / (4 / 3 * np.pi * 0.3**3) - [0, 1, 0]).max() < 0.02, buoyancy


def check_transport(binary: Path, run: Path) -> None:
    settings = [
        "time.end=pi/2",
        "scalar.c.exact=exp(-9*x^2 - 9*y^2)",
        "output.fields={}",
        "particles.a.points=[[0.5, 0], [0, 0.25]]",
    ]
    run_case(binary, "rotating-cone", run, settings)
    particles, fields, state = vtkXMLPolyDataReader(), vtkXMLRectilinearGridReader(), np.load(run / "state.npz")
    for reader, series in [(particles, "particles_a.pvd"), (fields, "fields.pvd")]:
        reader.SetFileName(str(run / ElementTree.parse(run / series).findall(".//DataSet")[-1].attrib["file"]))
        reader.Update()
    assert_near(
        "points", vtk_to_numpy(particles.GetOutput().GetPoints().GetData()), np.array([[0, 0.5, 0], [-0.25, 0, 0]])
    )
    assert particles.GetOutput().GetNumberOfVerts() > 0 and abs(state["particles.a.y"][0] - 0.5) < 1e-3
    x, y, _ = np.array([fields.GetOutput().GetPoint(k) for k in range(33 * 33)]).T
    assert_near("c", vtk_to_numpy(fields.GetOutput().GetPointData().GetArray("c")), np.exp(-9 * x**2 - 9 * y**2))
    assert_near("c", state["c"], np.exp(-9 * state["c_x"][:, None] ** 2 - 9 * state["c_y"] ** 2))


def check_surface(binary: Path, run: Path) -> None:
    run_case(binary, "standing-wave", run, ["time.end=0", "output={ fields = {}, frames = false }"])
    reader, state = vtkXMLRectilinearGridReader(), np.load(run / "state.npz")
    reader.SetFileName(str(run / "fields/fields_00000.vtr"))
    reader.Update()
    x, y, _ = np.array([reader.GetOutput().GetPoint(k) for k in range(65 * 33)]).T
    assert_near(
        "level", vtk_to_numpy(reader.GetOutput().GetPointData().GetArray("level")), 0.02 * np.cos(2 * np.pi * x) - y
    )
    assert_near("elevation", state["elevation"][:, 0], 0.02 * np.cos(2 * np.pi * state["elevation_x"]))


def check_schema(binary: Path) -> None:
    validator = jsonschema.Draft7Validator(json.loads(subprocess.check_output([binary, "schema"])))
    validator.check_schema(validator.schema)
    for text in [CASE, *(path.read_text() for path in Path("cases").glob("*.toml"))]:
        validator.validate(tomllib.loads(text))
    assert not validator.is_valid(tomllib.loads(CASE.replace("viscosity", "viscocity")))


def main() -> None:
    binary = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.toml").write_text(CASE)
        for backend, precision in [("cpu", "f64"), ("gpu", "f32")]:
            arguments = [
                "run",
                "case.toml",
                "--quiet",
                "--backend",
                backend,
                "--precision",
                precision,
                "--out",
                backend,
            ]
            subprocess.run([binary, *arguments], cwd=folder, check=True, stdout=subprocess.DEVNULL)
            check_vtk(Path(folder, backend))
            check_npz(Path(folder, backend))
        check_curvilinear(binary, Path(folder, "annulus"))
        check_transport(binary, Path(folder, "cone"))
        check_body(binary, Path(folder, "ball"))
        check_surface(binary, Path(folder, "tank"))
    check_schema(binary)
    print("VTK, numpy and the schema validator read what Eddyline wrote")


if __name__ == "__main__":
    main()
