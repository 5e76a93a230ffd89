"""The arguments that name a case and say where to run it."""

import operator
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from . import _native
from ._errors import InputError

Path: TypeAlias = str | os.PathLike[str]
Case: TypeAlias = Path | Mapping[str, Any]
Overrides: TypeAlias = Mapping[str, Any] | Sequence[str] | None
Vary: TypeAlias = Mapping[str, Iterable[Any]]
Backend: TypeAlias = Literal["auto", "cpu", "gpu"]
Precision: TypeAlias = Literal["f32", "f64"]

_DEEPEST: int = 32

# Without a desktop, the layer of Mesa that puts the desktop's GPU first only prints a harmless "error".
if sys.platform == "linux" and not {"XDG_RUNTIME_DIR", "MESA_VK_DEVICE_SELECT", "DRI_PRIME"} & os.environ.keys():
    os.environ.setdefault("NODEVICE_SELECT", "1")


def _plain(value: object, key: str, depth: int = 0) -> object:
    """The same value, of the types that a case file has. `key` is what a message calls it."""
    if depth > _DEEPEST:
        raise InputError(f"`{key}` is nested too deeply; does it contain itself?")
    if isinstance(value, np.ndarray | np.generic):
        value = value.astype(float).tolist() if value.dtype.kind == "f" else value.tolist()
    if isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(name): _plain(item, f"{key}.{name}".lstrip("."), depth + 1) for name, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, bytes):
        return [_plain(item, key, depth + 1) for item in value]
    advice: str = "; leave out a key that has no value" if value is None else ""
    if callable(value):
        advice = '; write a formula as a string, as in "sin(x)"'
    raise InputError(f"`{key}` must be a number, a string, a list or a dict, and not {value!r}{advice}")


def listed(names: Iterable[str] | None) -> list[str] | None:
    """One name stands for a list of it."""
    return None if names is None else [names] if isinstance(names, str) else list(names)


def varied(vary: Vary) -> dict[str, list[object]]:
    """By key, its values as the types that a case file has."""
    is_list = (
        (isinstance(values, Iterable) and not isinstance(values, str | Mapping) for values in vary.values())
        if isinstance(vary, Mapping)
        else [False]
    )
    if not all(is_list) or not vary:
        raise InputError(f'`vary` must be a dict of lists, such as {{"define.Re": [100, 400]}}, and not {vary!r}')
    return {key: [_plain(value, key) for value in values] for key, values in vary.items()}


def load(
    case: Case,
    overrides: Overrides,
    backend: Backend,
    precision: Precision | None,
    adapter: str | int | None,
    threads: int | None,
    vary: dict[str, list[object]] | None = None,
) -> _native.Setup:
    """Read and check a case and its options."""
    if not isinstance(case, str | os.PathLike | Mapping):
        raise InputError(f"a case is a built-in name, a path or a dict, and not {case!r}")
    settings: object = _plain({} if overrides is None else overrides, "")
    if not (isinstance(settings, dict) or isinstance(settings, list) and all(isinstance(s, str) for s in settings)):
        raise InputError(f'`set` must be a dict such as {{"grid.x.cells": 128}}, and not {overrides!r}')
    count: int | None = None if threads is None else operator.index(threads)
    name: str | None = None if adapter is None else str(adapter)
    return _native.Setup(_plain(case, ""), settings, vary or {}, backend, precision, name, count)
