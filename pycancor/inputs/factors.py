"""Read labels that put rows into groups."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pycancor.core.linalg import Array
from pycancor.errors import CanCorrError, quote
from pycancor.inputs.tables import row_index


def codes(labels: Any, role: str, used: Array | slice = slice(None)) -> Array:
    """Number the distinct labels from 0, in the rows that are `used`."""
    if np.ndim(labels) != 1:
        raise CanCorrError(f"`{role}` must hold one label for each row. Pass a single column.")
    values = labels.array if isinstance(labels, pd.Series) else labels
    if not isinstance(values, pd.api.extensions.ExtensionArray):
        values = np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)
    numbered = pd.factorize(values[used])[0]
    if len(numbered) and numbered.min() < 0:
        row = np.arange(len(values))[used][numbered.argmin()]
        index = row_index(labels)
        raise CanCorrError(
            f"`{role}` has a missing label in row {quote(row if index is None else index[row])}. "
            "Fill it in, or drop that row."
        )
    return numbered
