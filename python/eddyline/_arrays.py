"""Checks the arrays that are written into a flow."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import InputError

Array: TypeAlias = NDArray[np.float64]


def flattened(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """The values of a field of this shape, with x varying fastest."""
    expected: str = f"`{name}` takes an array of real numbers with the shape {shape}"
    try:
        array: NDArray[Any] = np.asarray(_in_order_of_axes(values))
    except (TypeError, ValueError) as cause:
        raise InputError(f"{expected}: {cause}") from cause
    if array.dtype.kind not in "biuf":
        raise InputError(f"{expected}, and not one of {array.dtype}")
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
