"""Orthomax rotation, one plane at a time (Kaiser 1958)."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from pycancor.core.linalg import Array

_MOST_SWEEPS, _FLAT = 2000, 1e-12


def orthomax(loadings: Array, gamma: float) -> tuple[Array, bool]:
    """The rotation that maximises Σa⁴ - (gamma / p) Σ(Σa²)², and whether it converged.

    Each plane's best angle has a closed form, so a minimum, where the slope is 0 too, is left.
    """
    p, k = loadings.shape
    columns = np.hstack([loadings.T, np.eye(k)])
    size = np.sum(np.sum(loadings**2, axis=1) ** 2)
    for _ in range(_MOST_SWEEPS):
        moved = False
        for i, j in combinations(range(k), 2):
            plane = columns[i] + 1j * columns[j]
            squares = plane[:p] ** 2
            wave = squares @ squares - gamma / p * squares.sum() ** 2  # the criterion's, in 4θ
            if max(abs(wave.imag), -wave.real) > _FLAT * size:
                plane *= np.exp(-0.25j * np.angle(wave))
                columns[i], columns[j], moved = plane.real, plane.imag, True
        if not moved:
            break
    return columns[:, p:].T, not moved
