"""Many flows of one grid as an object."""

import itertools
import math
import operator
import warnings
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Array, flattened, read_only, shaped
from ._errors import DivergedError, EddylineWarning, FieldError, InputError
from ._setup import Backend, Case, Overrides, Precision, Vary, listed, load, varied


class Ensemble:
    """Flows that share a grid and advance together, one for each combination of some values.

    On a GPU they run in the same dispatches, and on the CPU they share the cores. Each has its own step. One that blows
    up gives a warning and is NaN from then on, while the others go on.

    Args:
        case: As for `Simulation`, like `set` and the other arguments.
        vary: By dotted key, its values, as in `{"define.seed": range(64)}`. The last key changes fastest.
    """

    def __init__(
        self,
        case: Case,
        vary: Vary,
        set: Overrides = None,
        *,
        backend: Backend = "auto",
        precision: Precision | None = None,
        adapter: str | int | None = None,
        threads: int | None = None,
    ) -> None:
        values: dict[str, list[object]] = varied(vary)
        self._flows: _native.Ensemble = _native.Ensemble(load(case, set, backend, precision, adapter, threads, values))
        self._members: list[dict[str, object]] = [
            dict(zip(values, combination, strict=True)) for combination in itertools.product(*values.values())
        ]
        self._warned: list[object] = []
        self._warn()

    def __len__(self) -> int:
        return len(self._members)

    @property
    def members(self) -> list[dict[str, object]]:
        """The varied values of each."""
        return [dict(member) for member in self._members]

    @property
    def failures(self) -> dict[int, str]:
        """By the number of each member that has blown up: how it did."""
        return {number: cause for number, cause in enumerate(self._flows.failures()) if cause is not None}

    @property
    def time(self) -> Array:
        """The simulated time of each."""
        return np.array([state[0] for state in self._flows.states()])

    @property
    def steps(self) -> NDArray[np.int64]:
        """The number of steps that each has taken."""
        return np.array([state[1] for state in self._flows.states()])

    def step(self, count: int = 1) -> None:
        """Let each take a step, or several, of its own length."""
        if operator.index(count) < 0:
            raise InputError(f"the number of steps must be zero or more, and not {count}")
        self._flows.step(count)
        self._warn()

    def advance_to(self, time: float) -> None:
        """Step each to exactly this time. Ctrl-C stops between two steps."""
        latest: float = float(self.time[self._sound()].max())
        if math.isnan(time) or time < latest * (1 - 1e-9):
            raise InputError(f"a member is at t = {latest}, so it cannot advance to {time}")
        self._flows.advance_to(time)
        self._warn()

    def keys(self) -> list[str]:
        """The names of the fields."""
        return self._flows.field_names()

    def __getitem__(self, name: str) -> Array:
        """A read-only copy of a field or a formula of all the members, whose number is the first index."""
        fields: dict[int, Array] = {member: shaped(*self._field(member, name)) for member in self._sound()}
        blank: Array = np.full_like(next(iter(fields.values())), np.nan)
        return read_only(np.stack([fields.get(member, blank) for member in range(len(self))]))

    def __setitem__(self, name: str, values: ArrayLike) -> None:
        """Replace a field of all the members: by a number, by one array for all, or by an array of each one's own."""
        shape: tuple[int, ...] = tuple(len(line) for line in self._field(self._sound()[0], name)[1])
        array: NDArray[np.generic] = np.asarray(values)
        is_each: bool = array.ndim == len(shape) + 1
        if is_each and len(array) != len(self):
            raise InputError(f"the first axis of `{name}` has {len(array)} entries, for {len(self)} members")
        checked: dict[int, Array] = {
            member: flattened(name, array[member] if is_each else array, shape) for member in self._sound()
        }
        for member, own in checked.items():
            self._flows.set_field(member, name, own)

    def coordinates(self, name: str) -> tuple[Array, ...]:
        """By axis, the coordinates of a field's points. If the members differ in those, their number comes first."""
        each: list[list[Array]] = [self._field(member, name)[1] for member in self._sound()]
        if all(np.array_equal(line, first) for own in each for line, first in zip(own, each[0], strict=True)):
            return tuple(each[0])
        lines: list[Array] = [np.full((len(self), len(line)), np.nan) for line in each[0]]
        for axis, line in enumerate(lines):
            line[self._sound()] = [own[axis] for own in each]
        return tuple(lines)

    def quantities(self, names: Iterable[str] | None = None) -> dict[str, Array]:
        """By name, the quantity of each member. See `Simulation.quantities`."""
        wanted: list[str] | None = listed(names)
        found: dict[int, dict[str, float]] = {
            member: self._flows.quantities(member, wanted) for member in self._sound()
        }
        return {
            name: np.array([found.get(member, {}).get(name, np.nan) for member in range(len(self))])
            for name in sorted({name for own in found.values() for name in own})
        }

    def __repr__(self) -> str:
        return f"<Ensemble of {len(self)} members, t = {self.time.max():.6g}>"

    def _field(self, member: int, name: str) -> tuple[Array, list[Array]]:
        if not isinstance(name, str):
            raise FieldError(f'an ensemble takes the name of a field, as in flows["u"][{name!r}]')
        try:
            return self._flows.field(member, name)
        except InputError as error:
            raise FieldError(str(error)) from None

    def _sound(self) -> list[int]:
        failures: dict[int, str] = self.failures
        if len(failures) == len(self):
            raise DivergedError(f"every member has blown up; the first: {failures[0]}")
        return [member for member in range(len(self)) if member not in failures]

    def _warn(self) -> None:
        """Tell of each failure, and of each kind of warning for the first member that has it."""
        news: list[tuple[object, int, str]] = [(member, member, cause) for member, cause in self.failures.items()]
        for member, state in enumerate(self._flows.states()):
            news += [("".join(filter(str.isalpha, text)), member, text) for text in state[2]]
        for gist, member, text in news:
            if gist not in self._warned:
                self._warned.append(gist)
                warnings.warn(f"member {member}, {self._members[member]}: {text}", EddylineWarning, stacklevel=3)
