"""The folder of a run or a sweep as a dataset of xarray."""

import csv
import json
import pathlib
from typing import TYPE_CHECKING, Any

import numpy as np

from ._errors import InputError
from ._setup import Path
from ._studies import read_table

if TYPE_CHECKING:
    import xarray


def open(folder: Path) -> "xarray.Dataset":
    """The results in the folder of a run or a sweep. This needs xarray, and for `output.arrays` zarr too.

    The arrays are read when they are used. A run adds its history, along `history_time`, and the rest of its summary.
    A sweep adds each run's `status` and final quantities, along a dimension for each varied key.
    """
    import xarray

    root: pathlib.Path = pathlib.Path(folder)
    if not (root / "sweep.csv").exists() and not (root / "history.csv").exists():
        raise InputError(f"{root} holds no run and no sweep")
    store: pathlib.Path = root / "arrays.zarr"
    dataset: xarray.Dataset = xarray.open_zarr(store) if (store / ".zmetadata").exists() else xarray.Dataset()
    variables: dict[str, Any] = _of_sweep(root, dataset) if (root / "sweep.csv").exists() else _of_run(root)
    return dataset.assign({name: variable for name, variable in variables.items() if name not in dataset.variables})


def _of_run(root: pathlib.Path) -> dict[str, Any]:
    rows: list[dict[str, float | str]] = read_table(root / "history.csv")
    variables: dict[str, Any] = {}
    if (root / "summary.json").exists():
        summary: dict[str, Any] = json.loads((root / "summary.json").read_text(encoding="utf-8"))
        variables = {name: ((), np.nan if value is None else value) for name, value in summary["quantities"].items()}
        variables["status"] = ((), summary["status"])
    for name in rows[0] if rows else ():
        column: list[float | str] = [row.get(name, np.nan) for row in rows]
        variables["history_time" if name == "time" else name] = ("history_time", column)
    return variables


def _of_sweep(root: pathlib.Path, arrays: "xarray.Dataset") -> dict[str, Any]:
    with (root / "sweep.csv").open(encoding="utf-8-sig", newline="") as file:
        names: list[str] = next(csv.reader(file))
    rows: list[dict[str, float | str]] = read_table(root / "sweep.csv")
    keys: list[str] = names[: names.index("status")]
    dimensions: list[str] = [key if key in arrays.dims else key.removeprefix("define.") for key in keys]
    labels: list[list[float | str]] = [list(dict.fromkeys(row[key] for row in rows)) for key in keys]
    variables: dict[str, Any] = {name: (name, values) for name, values in zip(dimensions, labels, strict=True)}
    for name in names[len(keys) :]:
        cells: list[float | str] = [row.get(name, "" if name == "warnings" else np.nan) for row in rows]
        variables["end_time" if name == "time" else name] = (
            dimensions,
            np.reshape(cells, [len(own) for own in labels]),
        )
    return variables
