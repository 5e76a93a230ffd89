"""Sweeps and error bars, as the commands make them."""

import csv
import json
import os
import pathlib
from typing import Any

from . import _native
from ._run import Display
from ._setup import Backend, Case, Overrides, Path, Precision, Vary, load, varied


def _parsed(cell: str) -> float | str:
    try:
        return int(cell) if cell.lstrip("-").isdigit() else float(cell)
    except ValueError:
        return cell


def read_table(path: pathlib.Path) -> list[dict[str, float | str]]:
    """The rows of one of Eddyline's tables, without their empty cells."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [{name: _parsed(cell) for name, cell in row.items() if cell} for row in csv.DictReader(file)]


def sweep(
    case: Case,
    vary: Vary,
    out: Path | None = None,
    *,
    set: Overrides = None,
    backend: Backend = "auto",
    precision: Precision | None = None,
    adapter: str | int | None = None,
    threads: int | None = None,
    force: bool = False,
    quiet: bool = False,
) -> list[dict[str, float | str]]:
    """Do one run for each combination of values, as `eddyline sweep` does. Return the rows of `sweep.csv`.

    `vary` is as for `Ensemble`, and the other arguments are those of `run`. Runs that are done already are skipped,
    unless `force` is given. One that fails gives a warning, and the others go on.
    """
    setup: _native.Setup = load(case, set, backend, precision, adapter, threads, varied(vary))
    folder: Path = os.path.join("out", f"{setup.name}-sweep") if out is None else out
    display: Display = Display(quiet)
    try:
        _native.sweep(setup, folder, bool(force), display)
    finally:
        display.clear()
    return read_table(pathlib.Path(folder, "sweep.csv"))


def converge(
    case: Case,
    *,
    set: Overrides = None,
    backend: Backend = "auto",
    precision: Precision | None = None,
    adapter: str | int | None = None,
    threads: int | None = None,
    quiet: bool = False,
) -> dict[str, dict[str, Any]]:
    """Run a case on its own grid and on coarser ones, as `eddyline converge` does.

    Return by quantity its `value`, `extrapolated`, `uncertainty` and `order`, of which the last three may be `None`,
    and its `trend`: "converges", "settled", "wavers" or "diverges".
    """
    setup: _native.Setup = load(case, set, backend, precision, adapter, threads)
    display: Display = Display(quiet)
    try:
        found: dict[str, Any] = json.loads(_native.converge(setup, display))
    finally:
        display.clear()
    for warning in found["warnings"]:
        display.warn(warning)
    estimates: dict[str, dict[str, Any]] = found["estimates"]
    return estimates
