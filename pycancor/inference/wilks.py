"""The exact null distribution of Wilks' lambda.

W = -ln Λ is a sum of independent exponentials, and perhaps the logarithm of one beta variable. Its
tail is an inverse Laplace transform, taken along a path through the saddle point, on which nothing
cancels. So the relative error is small however far out the tail is.
"""

from __future__ import annotations

import numpy as np

from pycancor.core.linalg import Array

_STEP = 0.05
_NODES = np.arange(0, 6 + _STEP / 2, _STEP)


def log1p(z: Array) -> Array:
    """ln(1 + z) for complex z, with all its digits near 0 and near -1."""
    small = 0.5 * np.log1p(np.where(np.abs(z) < 0.5, 2 * z.real + np.abs(z) ** 2, 0.0))
    with np.errstate(divide="ignore"):
        size = np.where(np.abs(z) < 0.5, small, np.log(np.abs(1 + z)))
    return size + 1j * np.angle(1 + z)


def _gamma_ratio(z: Array) -> Array:
    """ln Γ(z) - ln Γ(z + ½), where the subtraction would lose its digits too."""
    from scipy.special import loggamma

    far = (np.abs(z) > 200) & (np.abs(z.imag) > -z.real / 10)
    series = -0.5 * np.log(z) + 1 / (8 * z) - (1 / z) ** 3 / 192 + (1 / z) ** 5 / 640
    return np.where(far, series, loggamma(z) - loggamma(z + 0.5))


def _rates(s: int, d: int, least: float) -> tuple[Array, Array]:
    """The exponentials' distinct rates, from `least` up by halves, and how many have each."""
    counts = np.zeros(s + d)
    if s > 1:
        starts = np.zeros(s + d + 1)  # each pair of columns adds a run of d rates
        starts[s % 2 : s : 2] += 1
        starts[s % 2 + d : s + d : 2] -= 1
        counts += np.cumsum(starts)[:-1]
    if s % 2:
        counts[d % 2 : d : 2] += 1
    return least + np.flatnonzero(counts) / 2, counts[counts > 0]


def pvalue(w: float, p: int, q: int, m: int) -> float:
    """The chance that -ln Λ is at least `w`, for ranks `p` and `q` and `m` degrees of freedom."""
    from scipy.optimize import brentq

    s, d = sorted((p, q))
    a, half = (m - d - s + 1) / 2, s * d % 2
    rates, counts = _rates(s, d, a)

    def cumulants(t: Array) -> Array:
        whole = -log1p(-t[:, None] / rates) @ counts
        return whole + _gamma_ratio(a - t) - _gamma_ratio(np.array(a + 0j)) if half else whole

    def moment(c: float, power: int) -> float:  # the beta variable counts as half a rate
        return float(counts @ (rates - c) ** -power + half / 2 * (a - c) ** -power)

    if w * (a + d) < 1e-60:
        return 1.0
    if cumulants(np.array([a / 2 + 0j]))[0].real - a * w / 2 < -745:
        return 0.0
    if w > moment(0.0, 1):
        bounds = a * 1e-12, a * (1 - 1e-12)
    else:
        bounds = -(counts.sum() + 3) / w, -0.5 / w
    c = brentq(lambda c: moment(c, 1) - w - 1 / c, *bounds, xtol=1e-300, rtol=1e-8)
    sigma = (moment(c, 2) + c**-2) ** -0.5
    t = c + sigma * ((np.cosh(_NODES) - 1) / 2 + 1j * np.sinh(_NODES))
    slope = sigma * (np.sinh(_NODES) / 2 + 1j * np.cosh(_NODES))
    exponent = cumulants(t) - t * w
    heights = (np.exp(exponent - exponent[0].real) * slope / t).imag
    integral = _STEP * (heights.sum() - heights[0] / 2) / np.pi
    return float(np.clip((c < 0) + np.exp(exponent[0].real) * integral, 0.0, 1.0))
