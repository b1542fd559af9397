"""The steps that kinds of fit share."""

from __future__ import annotations

from collections.abc import Sequence

from pycancor.core import memory
from pycancor.core.basis import Adjusted
from pycancor.core.decomposition import Solution
from pycancor.errors import Message, Remedy, warn
from pycancor.inputs.source import Source
from pycancor.results import diagnostics
from pycancor.results.fit import Convention, Fit, Method


def checked_sets(source: Source) -> list[Adjusted]:
    """The sets with their covariates taken out, provided that something varies in each."""
    sets = source.adjusted(source.moments)
    for argument, adjusted in zip(source.schema.sets, sets, strict=True):
        diagnostics.check_variance(argument, adjusted)
    return sets


def finish(
    source: Source, solution: Solution, convention: Convention, method: Method, extra: Sequence[str]
) -> Fit:
    """Warn about what the reader must know, and keep the same words for the summary."""
    notes = diagnostics.lost_rows(source)
    notes += diagnostics.covariate_notes(source, [solved.adjusted for solved in solution.sets])
    for argument, solved in zip(source.schema.sets, solution.sets, strict=True):
        notes += diagnostics.dropped_notes(argument, solved.adjusted, solved.span)
    notes += extra
    for note in notes:
        warn(note)
    return Fit(source, solution, convention, method, (*source.options.cautions, *notes))


def reserve_square(source: Source, method: Method) -> None:
    """Refuse a fit whose matrices of columns by columns would not fit in memory."""
    width = source.schema.width
    memory.reserve(
        memory.WORKING_COPIES * width**2,
        f"A {method.name} fit of {width:,} columns",
        Message(
            "Use ", Remedy.RIDGE, ", which forms no matrix of columns by columns, or fewer columns."
        ),
    )
