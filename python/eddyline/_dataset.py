"""Fields as a dataset of xarray."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ._arrays import Array

if TYPE_CHECKING:
    import xarray

    from ._simulation import Simulation


def to_dataset(simulation: "Simulation", names: Iterable[str]) -> "xarray.Dataset":
    """See `Simulation.to_xarray`."""
    try:
        import xarray
    except ImportError as cause:
        raise ImportError("to_xarray needs xarray; install it with: pip install xarray") from cause

    points: dict[str, Array] = dict(zip("xyz", simulation.coordinates("p"), strict=False))

    def dimension(axis: str, name: str, line: Array) -> str:
        for known, values in points.items():
            if known[0] == axis and np.array_equal(values, line):
                return known
        points[f"{axis}_{name}"] = line
        return f"{axis}_{name}"

    dataset: xarray.Dataset = xarray.Dataset(coords={"time": simulation.time}, attrs={"title": simulation.title})
    for name in names:
        lines: tuple[Array, ...] = simulation.coordinates(name)
        dimensions: list[str] = [dimension(axis, name, line) for axis, line in zip("xyz", lines, strict=False)]
        dataset[name] = (dimensions or [name.rpartition(".")[0]], np.array(simulation[name]))
        # Only a 2D grid can be curvilinear.
        if len(lines) != 2:
            continue
        grid: tuple[Array, ...] = tuple(np.meshgrid(*lines, indexing="ij", sparse=True))
        positions: tuple[Array, ...] = simulation.positions(name)
        if any((a != b).any() for a, b in zip(grid, positions, strict=True)):
            for axis, values in zip(dimensions, positions, strict=True):
                dataset.coords[f"position_{axis}"] = (dimensions, values)
    return dataset.assign_coords({name: line for name, line in points.items() if name in dataset.dims})
