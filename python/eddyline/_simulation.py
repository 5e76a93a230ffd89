"""A flow as an object."""

import math
import operator
import re
import warnings
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Array, flattened, read_only, shaped
from ._dataset import to_dataset
from ._errors import EddylineWarning, FieldError, InputError
from ._setup import Backend, Case, Overrides, Path, Precision, listed, load

if TYPE_CHECKING:
    import xarray

# Any wall layer is too thin in the first steps after a sudden start, so `step` does not judge the flow at once.
_STEPS_BETWEEN_REVIEWS: int = 100


class Snapshot:
    """All that a simulation was at one moment, in memory. It never changes."""

    def __init__(self, state: _native.Snapshot) -> None:
        self._state: _native.Snapshot = state

    @property
    def time(self) -> float:
        """The simulated time."""
        return self._state.time

    def __deepcopy__(self, memo: object) -> "Snapshot":
        return self


class Simulation:
    """A flow on a device, which a script can step, read, write and steer. It writes no file unless it is saved.

    Args:
        case: The name of a built-in case, the path of a case file, or a dict with the tables of one.
        set: Changes of the case by dotted key, as in `{"grid.x.cells": 128}`, or a list of "key=value".
        backend: "auto" takes a hardware GPU where that is likely to be faster than the CPU.
        precision: That of the fields on the device: f32 by default, unless the method needs f64. The arrays that are
            handed out are always of float64.
        adapter: The GPU to use: its number in `eddyline devices`, its bus address, or a part of its name.
        threads: Those of the CPU backend. Without it there is one for each core.
        resume: A checkpoint to go on from, which `save` or a run has written for the same grid.
    """

    def __init__(
        self,
        case: Case,
        set: Overrides = None,
        *,
        backend: Backend = "auto",
        precision: Precision | None = None,
        adapter: str | int | None = None,
        threads: int | None = None,
        resume: Path | None = None,
    ) -> None:
        self._setup: _native.Setup = load(case, set, backend, precision, adapter, threads)
        self._flow: _native.Simulation = _native.Simulation(self._setup, resume)
        self._coordinates: dict[str, list[Array]] = {}
        self._warned: list[str] = []
        self._reviewed: int = self.steps
        self._warn()

    @property
    def time(self) -> float:
        """The simulated time."""
        return self._flow.time

    @property
    def steps(self) -> int:
        """The number of steps taken."""
        return self._flow.steps

    @property
    def dt(self) -> float:
        """The length of the last step, or before any that of the first."""
        return self._flow.dt

    @property
    def title(self) -> str:
        """The case's title, or else its name."""
        return self._setup.title

    @property
    def cells(self) -> tuple[int, ...]:
        """The number of cells along each axis."""
        return tuple(self._setup.cells)

    @property
    def backend(self) -> str:
        """The backend that was chosen: "cpu" or "gpu"."""
        return self._flow.device()[0]

    def step(self, count: int = 1, *, dt: float | None = None) -> None:
        """Take a step, or several, of the length `dt` or else the case's. A blow-up may be raised a few steps late."""
        if operator.index(count) < 0:
            raise InputError(f"the number of steps must be zero or more, and not {count}")
        self._flow.step(count, dt)
        if self.steps >= self._reviewed + _STEPS_BETWEEN_REVIEWS:
            self._warn()

    def advance_to(self, time: float) -> None:
        """Step to exactly this time, which may be past the case's end.

        The steps land on the times of the case's outputs, as the command's do. Ctrl-C stops between two of them.
        """
        if math.isnan(time) or time < self.time * (1 - 1e-9):
            raise InputError(f"the flow is at t = {self.time}, so it cannot advance to {time}")
        self._flow.advance_to(time)
        self._warn()

    def keys(self) -> list[str]:
        """The names of the fields, the derived ones and the particles' lists included."""
        return self._flow.field_names()

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __getitem__(self, name: str) -> Array:
        """A read-only copy of a field on its own points, indexed as `[i, j]` or `[i, j, k]` with `i` along x.

        A formula of the fields, such as "u*v", is evaluated at the pressure's points.
        """
        try:
            values, lines = self._flow.field(name)
        except InputError as error:
            raise FieldError(str(error)) from None
        self._coordinates[name] = lines
        return read_only(shaped(values, lines))

    def __setitem__(self, name: str, values: ArrayLike) -> None:
        """Replace a velocity component, a scalar or the elevation by an array of the same shape, or by a number.

        The next step projects the velocity and sets its sides first. The time goes on.
        "force_x" and the like are added to the case's force until they are written again.
        """
        shape: tuple[int, ...] = tuple(len(line) for line in self._lines(name)) or self[name].shape
        self._flow.set_field(name, flattened(name, values, shape))

    def coordinates(self, name: str) -> tuple[Array, ...]:
        """By axis, the coordinates of a field's points. On a curvilinear grid those are xi and eta."""
        return tuple(line.copy() for line in self._lines(name))

    def positions(self, name: str) -> tuple[Array, ...]:
        """The x, y and z of each of a field's points, as arrays of its shape. This holds on any grid."""
        shape: list[int] = [len(line) for line in self._lines(name)]
        return tuple(values.reshape(shape, order="F") for values in self._flow.positions(name))

    def quantities(self, names: Iterable[str] | None = None) -> dict[str, float]:
        """The quantities that `summary.json` would have now. To name some of the history's is much faster."""
        return self._flow.quantities(listed(names))

    def snapshot(self) -> Snapshot:
        """Keep the present state in memory."""
        return Snapshot(self._flow.snapshot())

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a snapshot, with its parameters and its history. The steps from there have the same bits."""
        if not isinstance(snapshot, Snapshot):
            raise InputError(f"`restore` takes what `snapshot` returns, and not {snapshot!r}")
        self._flow.restore(snapshot._state)
        self._reviewed = self.steps

    def history(self) -> dict[str, Array]:
        """The columns of `history.csv` so far. The last row is the present."""
        return dict(self._flow.history())

    def parameters(self) -> dict[str, float]:
        """The names of `[define]` that stand for numbers, with their present values."""
        return self._flow.parameters()

    def set_parameter(self, name: str, value: float) -> None:
        """Give a name of `[define]` another value, from the next step on.

        The first change of a name compiles the case again. Later ones cost next to nothing if it steers forces,
        sources, sides or the motion of bodies. One that is used elsewhere, as in the viscosity, compiles it each time.
        """
        self._flow.set_parameter(name, value)

    def frame(self, series: str | None = None) -> NDArray[np.uint8]:
        """The picture of the case's first series of frames, or of a named one, as RGB in `[row, column, 3]`."""
        rgb, rows = self._flow.frame(series)
        return rgb.reshape(rows, -1, 3)

    def save(self, path: Path) -> None:
        """Write a checkpoint in the format of `state.npz`, for `resume`, the command or `numpy.load`."""
        self._flow.save(path)

    def to_xarray(self, names: Iterable[str] | None = None) -> "xarray.Dataset":
        """Some fields as a dataset, or else the flow's own and the vorticity. This needs xarray.

        The pressure's points are the dimensions `x`, `y` and `z`. Other points are named after the first field that
        has them, as in `x_u`. On a curvilinear grid, the coordinates `position_x` and so on say where they are.
        """
        if names is None:
            names = self.keys()[: self.keys().index("vorticity") + 1]
        return to_dataset(self, [names] if isinstance(names, str) else names)

    def __repr__(self) -> str:
        cells: str = " × ".join(map(str, self.cells))
        where: str = f"in {self._setup.precision} on the {self.backend} backend"
        return f"<Simulation {self.title!r}: {cells} cells {where}, t = {self.time:.6g} after {self.steps} steps>"

    def _repr_png_(self) -> bytes | None:
        """What a notebook shows, unless the case has no frames."""
        try:
            return self._flow.png()
        except InputError:
            return None

    def __deepcopy__(self, memo: object) -> "Simulation":
        twin: Simulation = object.__new__(type(self))
        vars(twin).update(vars(self), _flow=self._flow.snapshot().resumed(), _coordinates={}, _warned=self._warned[:])
        return twin

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "a simulation cannot be pickled, and only `deepcopy` copies it; `save` it, and make another with `resume`"
        )

    def _lines(self, name: str) -> list[Array]:
        if name not in self._coordinates:
            self[name]
        return self._coordinates[name]

    def _warn(self) -> None:
        """Give each new warning once, though the figures in it may change."""
        self._reviewed = self.steps
        for text in self._flow.warnings():
            gist: str = re.sub(r"(?<![\w`])\d[\d.e+-]*", "", text)
            if gist not in self._warned:
                self._warned.append(gist)
                warnings.warn(text, EddylineWarning, stacklevel=3)
