"""What each plot shows, as plain data. Pairs count from 0, and X comes before Y."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from pycancor.core.linalg import Array


class Chart:
    """The data of a plot, with words for a reader who cannot see it.

    On a page it stands `beside` the first of these tables that is there.
    """

    description: ClassVar[str]
    square: ClassVar[bool] = False
    beside: ClassVar[tuple[str, ...]] = ()


@dataclass(frozen=True)
class Scree(Chart):
    """The correlations, and perhaps the (3, pairs) 5%, 50% and 95% points of those of `chance`."""

    description = "The correlations by pair"
    beside = ("Canonical correlations",)
    cor: Array
    chance: Array | None


@dataclass(frozen=True)
class Scores(Chart):
    """One pair's variates as (n, 2) `points`, and the slope of their line of least squares."""

    description = "Scores of the first pair"
    beside = ("Canonical correlations",)
    points: Array
    pair: int
    cor: float
    slope: float
    titles: Sequence[str]
    hue: pd.Series | None


@dataclass(frozen=True)
class Individuals(Chart):
    """The rows as (n, 2) `points` on two named `axes`, in the colour of the set `at`."""

    description, square = "Individuals", True
    beside = ("Canonical coefficients",)
    points: Array
    labels: pd.Index
    axes: Sequence[str]
    at: int
    hue: pd.Series | None


@dataclass(frozen=True)
class Circle(Chart):
    """Each set's correlations with one or two `axes`. Only if `uncorrelated` do squares add up."""

    description, square = "Correlation circle", True
    beside = ("Loadings",)
    tables: Sequence[pd.DataFrame]
    axes: Sequence[str]
    uncorrelated: bool
    titles: Sequence[str]


@dataclass(frozen=True)
class Coefficients(Chart):
    """Each set's coefficients of one pair, and perhaps (variables, 2) `limits` of some `level`."""

    description = "Coefficients of the first pair"
    beside = ("Standardised coefficients",)
    tables: Sequence[pd.DataFrame]
    pair: int
    standardized: bool
    limits: Array | None
    level: float
    titles: Sequence[str]


@dataclass(frozen=True)
class Redundancy(Chart):
    """Each set's shares of variance, in the columns own and other."""

    description = "Redundancy"
    beside = ("Redundancy",)
    tables: Sequence[pd.DataFrame]
    titles: Sequence[str]


@dataclass(frozen=True)
class Heat(Chart):
    """A square table of correlations."""

    description, square = "Correlations, as a heat map", True
    beside = (
        "Correlations of the sets' variates",
        "Correlations of the variables",
        "The variables",
    )
    table: pd.DataFrame
    title: str
    borders: Sequence[int] = ()
    """Where one set ends and the next begins."""


@dataclass(frozen=True)
class Loadings(Chart):
    """The loadings of any number of sets on one component."""

    description = "Loadings of the first component"
    beside = ("Loadings",)
    tables: Sequence[pd.DataFrame]
    titles: Sequence[str]
    pair: int


@dataclass(frozen=True)
class Influence(Chart):
    """Each row's leverage and the first correlation without it, as (n, 2) `points`."""

    description = "The first correlation without each row"
    beside = ("Sequential tests: Wilks' lambda with Rao's F",)
    points: Array
    labels: pd.Index
    marked: Array
    cor: float
