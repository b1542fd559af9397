"""The exact null distribution of the largest canonical correlation.

It is a Pfaffian (Chiani 2016). In powers of r² that loses every digit by 20 pairs, so it is taken
in a basis of orthonormal Jacobi functions, of the angle θ whose sine is the correlation.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pycancor.core.linalg import Array
from pycancor.inference.wilks import log1p

_SEARCH = np.unique(np.r_[np.linspace(0, 1, 200)[1:-1], np.geomspace(1e-12, 0.5, 300)])
_NEGLIGIBLE = 45.0  # in natural logarithms


@lru_cache(maxsize=16)
def _legendre(count: int) -> tuple[Array, Array]:
    from scipy.special import roots_legendre

    nodes, weights = roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


@dataclass(frozen=True)
class _Tail:
    """The angles from that of a correlation up to a right one, as shares of the way from 0 to 1."""

    s: int
    alpha: int
    beta: int
    start: float
    length: float

    def _weight(self, shares: Array) -> tuple[Array, Array, Array]:
        """Sines, cosines and ln(sin^α cos^β). Each comes from the angle that is small."""
        sin, cos = np.sin(self.start + self.length * shares), np.sin(self.length * (1 - shares))
        with np.errstate(divide="ignore"):
            log_sin, log_cos = (
                np.where(b < 0.7, 0.5 * np.log1p(-b * b), np.log(a))
                for a, b in ((sin, cos), (cos, sin))
            )
        return sin, cos, self.alpha * log_sin + self.beta * log_cos

    def _polynomials(self, u: Array) -> tuple[Array, Array, Array]:
        """The first s Jacobi polynomials and their slopes, and the logarithms of their scales."""
        a, b = float(self.alpha), float(self.beta)
        j = np.arange(1.0, self.s + 1)
        t = 2 * j + a + b
        middle = np.r_[
            (a + 1) / (a + b + 2), (2 * j * (j + a + b + 1) + (a + 1) * (a + b)) / (t * (t + 2))
        ]
        step = np.r_[0.0, np.sqrt(j * (j + a) * (j + b) * (j + a + b) / (t * t * (t * t - 1)))]
        found, logs = np.zeros((self.s, 2, len(u))), np.zeros((self.s, len(u)))
        before, now = np.zeros((2, len(u))), np.array([np.ones(len(u)), np.zeros(len(u))])
        found[0] = now
        for k in range(1, self.s):
            after = (u - middle[k - 1]) * now - step[k - 1] * before
            after[1] += now[0]
            after /= step[k]
            size = np.hypot(after[0], now[0])
            before, now = now / size, after / size
            found[k], logs[k] = now, logs[k - 1] + np.log(size)
        return found[:, 0], found[:, 1], logs

    def _window(self, shares: Array) -> tuple[float, float]:
        """Where among `shares` the last functions are not negligible."""
        sin, _, weight = self._weight(shares[1:-1])
        envelope = weight + self._polynomials(sin**2)[2][-1]
        kept = np.flatnonzero(envelope >= envelope.max() - _NEGLIGIBLE)
        return shares[kept[0]], shares[kept[-1] + 2]

    def skew(self, log_area: float | None) -> tuple[Array, float]:
        """The matrix of ∫(Fᵢfⱼ - fᵢFⱼ), and the logarithm of the whole area under the weight."""
        from scipy.special import betainc, betaincc, betaln, logsumexp

        low, high = self._window(np.r_[0, _SEARCH, 1])
        low, high = self._window(np.linspace(low, high, 100))
        nodes, sizes = _legendre(-(-(3 * self.s + 120) // 32) * 32)
        sin, cos, weight = self._weight(low + (high - low) * nodes)
        sizes = sizes * (high - low) * self.length
        if log_area is None:  # by the same rule, since betaln loses digits when β is large
            log_area = float(logsumexp(weight, b=sizes))
        values, slopes, logs = (each[:-1] for each in self._polynomials(sin**2))
        a, b = self.alpha + 1, self.beta + 1
        scale = np.exp(weight + logs - betaln(a, b) / 2)
        first = np.where(sin < 0.7, betainc(a / 2, b / 2, sin**2), betaincc(b / 2, a / 2, cos**2))
        whole = np.vstack([first, scale * sin * cos * values])
        rising = (a * cos**2 - b * sin**2) * values + 2 * (sin * cos) ** 2 * slopes
        parts = np.vstack([np.exp(weight - log_area), scale * rising]) * sizes
        half = whole @ parts.T
        if self.s % 2:
            half = np.pad(half, (0, 1))
            half[:-1, -1] = parts.sum(axis=1)
        return half - half.T, log_area


def pvalue(cor: float, sin: float, p: int, q: int, m: int) -> float:
    """The chance that the largest correlation is at least `cor`, whose sine is `sin`."""
    if not sin or not cor:
        return float(not cor)
    shape = min(p, q), abs(p - q), m - p - q
    everything, log_area = _Tail(*shape, 0.0, np.pi / 2).skew(None)
    beyond = _Tail(*shape, np.arctan2(cor, sin), np.arctan2(sin, cor)).skew(log_area)[0]
    share = np.linalg.solve(everything, beyond)
    if np.abs(share).max() < 1e-12:
        return float(max(np.trace(share) / 2, 0.0))
    rough = -np.expm1(np.linalg.slogdet(np.eye(len(share)) - share)[1] / 2)
    if rough > 0.01:
        return float(rough)
    return float(
        max(-np.expm1(log1p(-np.linalg.eigvals(share).astype(complex)).real.sum() / 2), 0.0)
    )
