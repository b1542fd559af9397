"""Call live R through rpy2. Only numbers cross: no text of the user's ever becomes R code."""

from __future__ import annotations

from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from pycancor.core.linalg import Array
from pycancor.errors import require


@cache
def _robjects() -> Any:
    require("rpy2", "r", "Running R")
    try:
        from rpy2 import robjects
    except Exception as error:  # rpy2 has no one error for an R that is absent or does not fit
        raise ImportError(
            f"rpy2 could not start R ({error}). Install R (on Debian: apt-get install r-base-core "
            'r-base-dev libtirpc-dev), then in pycancor\'s source folder run: pip install ".[r]"'
        ) from error
    return robjects


def _to_r(value: Any) -> Any:
    ro = _robjects()
    if value is None:
        return ro.NULL
    array = np.asarray(value)
    if array.dtype == bool:
        return ro.BoolVector(array.ravel().tolist())
    vector = ro.FloatVector(array.astype(float).ravel(order="F"))
    return ro.r["matrix"](vector, *array.shape) if array.ndim == 2 else vector


def _from_r(value: Any) -> Array:
    shape = _robjects().r["dim"](value)
    array = np.array(list(value), dtype=float)
    return array if shape is _robjects().NULL else array.reshape(tuple(shape), order="F")


def call(function: str, *arguments: Any) -> dict[str, Array]:
    """Call an R function, given as source, that returns a named list of numeric arrays."""
    ro = _robjects()
    with ro.default_converter.context():  # whatever converters the user has switched on
        result = ro.r(function)(*map(_to_r, arguments))
        return {name: _from_r(result.rx2(name)) for name in ro.r["names"](result)}


def reference(*arguments: Any) -> dict[str, Array]:
    """Call the function in reference.R."""
    return call(files(__package__).joinpath("reference.R").read_text(), *arguments)


def version() -> str:
    """R's name for its own version."""
    return str(_robjects().r("R.version.string")[0])
