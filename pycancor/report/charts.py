"""What each plot shows, as plain data. Pairs count from 0, and X comes before Y."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from pycancor.core.linalg import Array


class Chart:
    """The data of a plot, with words for a reader who cannot see it."""

    description: ClassVar[str]
    square: ClassVar[bool] = False


@dataclass(frozen=True)
class Scree(Chart):
    """The correlations."""

    description = "The correlations by pair"
    cor: Array


@dataclass(frozen=True)
class Scores(Chart):
    """One pair's variates as (n, 2) `points`, and the slope of their line of least squares."""

    description = "Scores of the first pair"
    points: Array
    pair: int
    cor: float
    slope: float


@dataclass(frozen=True)
class Individuals(Chart):
    """The rows as (n, 2) `points` on two named `axes`, in the colour of the set `at`."""

    description, square = "Individuals", True
    points: Array
    labels: pd.Index
    axes: Sequence[str]
    at: int


@dataclass(frozen=True)
class Circle(Chart):
    """Each set's correlations with one or two `axes`. Only if `uncorrelated` do squares add up."""

    description, square = "Correlation circle", True
    tables: Sequence[pd.DataFrame]
    axes: Sequence[str]
    uncorrelated: bool


@dataclass(frozen=True)
class Coefficients(Chart):
    """Each set's coefficients of one pair, and perhaps (variables, 2) `limits` of some `level`."""

    description = "Coefficients of the first pair"
    tables: Sequence[pd.DataFrame]
    pair: int
    standardized: bool
    limits: Array | None
    level: float


@dataclass(frozen=True)
class Redundancy(Chart):
    """Each set's shares of variance, in the columns own and other."""

    description = "Redundancy"
    tables: Sequence[pd.DataFrame]


@dataclass(frozen=True)
class Heat(Chart):
    """A square table of correlations."""

    description, square = "Correlations, as a heat map", True
    table: pd.DataFrame
    title: str


@dataclass(frozen=True)
class Loadings(Chart):
    """The loadings of any number of sets on one component."""

    description = "Loadings of the first component"
    tables: Sequence[pd.DataFrame]
    titles: Sequence[str]
    pair: int
