"""A whole run, as the command makes it."""

import json
import os
import sys
import time
import warnings
from typing import Any

from . import _native
from ._errors import EddylineWarning, InputError
from ._setup import Backend, Case, Overrides, Path, Precision, load

_BAR_WIDTH: int = 30
_SECONDS_BETWEEN_LOG_LINES: float = 15.0


class Display:
    """Shows the events of a run: its progress as a bar in a terminal or a notebook, and as rare lines in a log."""

    def __init__(self, quiet: bool) -> None:
        self._is_quiet: bool = quiet or sys.stderr is None
        self._has_bar: bool = not self._is_quiet and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._width: int = 0
        self._logged: float = time.monotonic()
        # The wall clock and the simulated time at the first step.
        self._first: tuple[float, float] | None = None

    def progress(self, reached: float, end: float, text: str) -> None:
        now: float = time.monotonic()
        started, first = self._first = self._first or (now, reached)
        if reached > first:
            text += f", {(now - started) * (end - reached) / (reached - first):.0f} s left"
        if self._has_bar:
            line: str = f"[{'#' * int(_BAR_WIDTH * reached / end):<{_BAR_WIDTH}}] {reached / end:4.0%}  {text}"
            self._width = max(self._width, len(line))
            print(f"\r{line:<{self._width}}", end="", file=sys.stderr, flush=True)
        elif now - self._logged > _SECONDS_BETWEEN_LOG_LINES:
            self._logged = now
            self.note(text)

    def note(self, text: str) -> None:
        self.clear()
        if not self._is_quiet:
            print(text, file=sys.stderr)

    def warn(self, text: str) -> None:
        self.clear()
        warnings.warn(text, EddylineWarning, stacklevel=3)

    def clear(self) -> None:
        if self._width:
            print(f"\r{'':<{self._width}}\r", end="", file=sys.stderr, flush=True)
        self._width = 0


def run(
    case: Case,
    out: Path | None = None,
    *,
    set: Overrides = None,
    backend: Backend = "auto",
    precision: Precision | None = None,
    adapter: str | int | None = None,
    threads: int | None = None,
    resume: bool = False,
    force: bool = False,
    quiet: bool = False,
) -> dict[str, Any]:
    """Run a case to its end and write its results, as `eddyline run` does. Return `summary.json` as a dict.

    The results go to the folder `out`, or else to `out/NAME`. If that holds a run already, `resume` goes on with it and
    `force` replaces it. `quiet` leaves out the progress bar and the notes. The other arguments are those of
    `Simulation`.

    Ctrl-C writes a checkpoint before it raises `KeyboardInterrupt`. An `[[expect]]` that is not met gives a warning.
    """
    if resume and force:
        raise InputError("a run can be resumed or replaced, but not both; leave out `resume` or `force`")
    setup: _native.Setup = load(case, set, backend, precision, adapter, threads)
    folder: Path = os.path.join("out", setup.name) if out is None else out
    display: Display = Display(quiet)
    try:
        summary: dict[str, Any] = json.loads(_native.run(setup, folder, bool(resume), bool(force), display))
    finally:
        display.clear()
    for verdict in summary["expectations"]:
        if not verdict["passed"]:
            display.warn(f"`{verdict['quantity']}` is {verdict['actual']}, which is not what the case expects")
    return summary
