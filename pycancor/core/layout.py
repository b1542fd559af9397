"""Eigenvalues of a product of projectors, from small cross-products of orthonormal bases."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from pycancor.core.basis import TOL, span
from pycancor.core.linalg import Array, norms, svd

_ZERO = 1e-10


@dataclass(frozen=True)
class Space:
    """The span of a factor's indicators as level codes (n,), or any span as a basis (n, k)."""

    values: Array

    @classmethod
    def of_matrix(cls, design: Array) -> Space:
        """The span of a design matrix's columns."""
        return cls(span(design, TOL * norms(design)).q)

    @property
    def rank(self) -> int:
        """The dimension of the span."""
        return int(self.values.max()) + 1 if self.values.ndim == 1 else self.values.shape[1]


def cross(a: Space, b: Space) -> Array:
    """Qa' Qb. For two factors that takes only the counts of their pairs of levels."""
    if a.values.ndim == 2:
        return a.values.T @ b.values if b.values.ndim == 2 else cross(b, a).T
    size = np.sqrt(np.bincount(a.values))[:, None]
    if b.values.ndim == 2:
        sums = [np.bincount(a.values, column) for column in b.values.T]
        return np.reshape(sums, (b.rank, a.rank)).T / size
    counts = np.bincount(a.values * b.rank + b.values, minlength=a.rank * b.rank)
    return counts.reshape(a.rank, b.rank) / size / np.sqrt(np.bincount(b.values))


def _links(spaces: Sequence[Space], adjust: Space | None, adjusted: Sequence[bool]) -> list[Array]:
    """Q1'Q2, Q2'Q3, ..., Qk'Q1, where the bases marked in `adjusted` have `adjust` taken out."""
    ring = [(i, (i + 1) % len(spaces)) for i in range(len(spaces))]
    if adjust is None:
        return [cross(spaces[i], spaces[j]) for i, j in ring]
    shared = [cross(adjust, space) for space in spaces]
    whiten = []
    for overlap, marked in zip(shared, adjusted, strict=True):
        identity = np.eye(overlap.shape[1])
        if marked:
            left, axes = np.linalg.eigh(identity - overlap.T @ overlap)
            identity = axes[:, left > _ZERO] / np.sqrt(left[left > _ZERO])
        whiten.append(identity)
    links = []
    for i, j in ring:
        link = cross(spaces[i], spaces[j])
        if adjusted[i] or adjusted[j]:  # taking it out of either is taking it out of both
            link = link - shared[i].T @ shared[j]
        links.append(whiten[i].T @ link @ whiten[j])
    return links


def eigenvalues(spaces: Sequence[Space], adjust: Space | None, adjust_last: bool) -> Array:
    """The non-zero eigenvalues of H1 H2 ... Hk, largest real part first, real if they all are."""
    marks = [not adjust_last or i == len(spaces) - 1 for i in range(len(spaces))]
    links = _links(spaces, adjust, marks)
    if not all(link.size for link in links):
        return np.zeros(0)
    if len(spaces) == 2:
        singular = svd(links[0])[1]
        return _snap(singular[singular > _ZERO] ** 2)
    product = reduce(np.matmul, links)
    # Rounding scatters a defective zero eigenvalue far from zero. So first remove the null space,
    # until none is left: U S V' and S V' U have the same non-zero eigenvalues.
    while product.size:
        u, s, v = svd(product)
        rank = np.count_nonzero(s > 1e-13)
        if rank == len(product):
            break
        product = s[:rank, None] * (v[:, :rank].T @ u[:, :rank])
    values = np.linalg.eigvals(product).astype(complex)
    values.imag[np.abs(values.imag) <= 1e-7 * np.abs(values) + 1e-15] = 0.0
    values = _snap(np.sort_complex(values)[::-1])
    return values if values.imag.any() else values.real


def _snap(values: Array) -> Array:
    return np.where(np.abs(values - 1) < _ZERO, 1.0, values)
