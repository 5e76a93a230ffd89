"""The arrays that are read from a flow, and the checks of those that are written into one."""

from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import InputError

Array: TypeAlias = NDArray[np.float64]


class _Copy(np.ndarray[Any, np.dtype[np.float64]]):
    """A field that has been read. Writing into it would not reach the flow, so that raises, and `+=` makes another."""

    def __setitem__(self, key: object, value: object) -> None:
        if not self.flags.writeable:
            raise InputError('this array is a copy; change a `.copy()` of it, and assign that: simulation["u"] = u')
        self.view(np.ndarray)[cast(Any, key)] = value

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **keywords: object) -> object:
        def plain(value: object) -> object:
            return value.view(np.ndarray) if isinstance(value, _Copy) else value

        if isinstance(outputs := keywords.get("out"), tuple):
            is_augmented: bool = len(inputs) == 2 and outputs[0] is inputs[0] is self and not self.flags.writeable
            keywords["out"] = None if is_augmented else tuple(map(plain, outputs))
        return getattr(ufunc, method)(*map(plain, inputs), **keywords)

    def __repr__(self) -> str:
        return repr(self.view(np.ndarray))


def shaped(values: Array, lines: list[Array]) -> Array:
    """The values of a field with these coordinates, which come with x varying fastest."""
    return values.reshape([len(line) for line in lines] or -1, order="F")


def read_only(values: Array) -> Array:
    """The same values, as a field that has been read."""
    values.flags.writeable = False
    return values.view(_Copy)


def flattened(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """The values of a field of this shape, with x varying fastest. One number stands for all."""
    expected: str = f"`{name}` takes an array of real numbers with the shape {shape}"
    try:
        array: NDArray[Any] = np.asarray(_in_order_of_axes(values))
    except (TypeError, ValueError) as cause:
        raise InputError(f"{expected}: {cause}") from cause
    if array.dtype.kind not in "biuf":
        raise InputError(f"{expected}, and not one of {array.dtype}")
    if array.ndim == 0:
        array = np.broadcast_to(array, shape)
    if array.shape != shape:
        advice: str = "; its first index is along x, so transpose it" if array.shape == shape[::-1] else ""
        raise InputError(f"{expected}, and not {array.shape}{advice}")
    faults: NDArray[np.bool_] = ~np.isfinite(array) | (np.ma.getmask(values) if np.ma.is_masked(values) else False)
    if faults.any():
        index: list[int] = np.argwhere(faults)[0].tolist()
        value: object = array[tuple(index)]
        what: str = "masked" if np.isfinite(array[tuple(index)]) else "NaN" if value != value else str(value)
        raise InputError(f"`{name}` takes finite numbers, and {name}{index} is {what}")
    return np.require(array.ravel(order="F"), np.float64, ["ALIGNED"])


def _in_order_of_axes(values: ArrayLike) -> ArrayLike:
    """An array of xarray goes by the names of its dimensions, if they are those of `to_xarray`."""
    axes: list[str] = [str(dimension).split("_")[0] for dimension in getattr(values, "dims", ())]
    if axes and sorted(axes) == ["x", "y", "z"][: len(axes)]:
        return np.asarray(values).transpose(np.argsort(axes))
    return values
