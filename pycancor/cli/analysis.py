"""Carry out what the options ask for, from reading the file to the last test."""

from __future__ import annotations

import argparse
import csv
import secrets
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from pycancor import datasets
from pycancor.errors import CanCorrError, plural, quote, warn
from pycancor.files.reader import Sheet, fitting_names, match_name, open_sheet
from pycancor.inputs.formula.parser import parse
from pycancor.inputs.formula.scope import is_predefined
from pycancor.inputs.formula.tokens import split_formula
from pycancor.inputs.formula.tree import Expression, Node, as_term
from pycancor.model import CanCorr
from pycancor.results.analysis import Analysis
from pycancor.results.base import analysis_of

_READING = ("sep", "decimal", "encoding", "sheet", "header", "footer", "na")


def _names(text: str | None, columns: list[str]) -> list[str]:
    """The columns in a list with commas. A name that holds one may be quoted as in CSV."""
    if text is None:
        return []
    listed = (
        [text] if fitting_names(text, columns) else next(csv.reader([text], skipinitialspace=True))
    )
    return [match_name(name, columns) for name in listed if name.strip()]


def _sum(names: Iterable[str]) -> str:
    return " + ".join(map(as_term, names))


def _respell(formula: str, columns: list[str]) -> tuple[str, list[str], bool]:
    """The formula in the file's own spelling, the columns it names, and whether it has a dot."""
    known = set(columns)

    def lookup(name: str) -> str | None:
        if name in known:
            return name
        return match_name(name, columns) if fitting_names(name, columns) else None

    named, words, dotted = [], {}, False
    for part in split_formula(formula):
        nodes = list(parse(" " * part.start + formula[part], lookup).tree.walk())
        called = {id(node.args[0]) for node in nodes if node.function is not None}
        local = {id(arg) for node in nodes if node.kind == "python" for arg in node.args}
        for node in nodes:
            if node.kind == "column":
                named.append(node.value)
                words[node.span] = as_term(node.value)
            elif (
                node.kind == "name"
                and id(node) not in called | local
                and not is_predefined(node.value)
            ):
                match_name(node.value, columns)  # raises, with the nearest name
            elif node.kind == "constant" and isinstance(node.value, str):
                words[node.span] = formula[slice(*node.span)]
            dotted |= node.kind == "dot"
    whole = Node("dot", None, (), (0, len(formula)))
    return Expression(formula, whole).rewritten(whole, words), named, dotted


def _open(args: argparse.Namespace) -> tuple[Sheet, str | None]:
    """The data, and the formula that goes with an example."""
    if args.example is None:
        return open_sheet(args.file, **{name: getattr(args, name) for name in _READING}), None
    example = getattr(datasets, args.example)()
    columns = [column for _, column in example.data.reset_index(drop=True).items()]
    sheet = Sheet(list(example.data), columns, example.data.index, None, None)
    return sheet, f"{_sum(example.endog)} ~ {_sum(example.exog)}"


def _row_labels(sheet: Sheet, chosen: str | None, named: list[str]) -> tuple[pd.Index, str | None]:
    """The rows' labels and their column: the one chosen, or a first column of distinct words."""
    if chosen is not None:
        return pd.Index(sheet.frame([chosen], [chosen])[chosen].astype(object), name=chosen), chosen
    first = sheet.names[0]
    if sheet.index.dtype.kind in "iu" and first not in named:
        try:
            column = sheet.frame([first], [])[first]
        except CanCorrError:
            column = pd.Series(dtype=float)
        if pd.api.types.infer_dtype(column) == "string" and column.is_unique:
            return pd.Index(column), first
    return (
        sheet.index + 1 if sheet.index.equals(pd.RangeIndex(len(sheet.index))) else sheet.index
    ), None


def _model(args: argparse.Namespace) -> tuple[CanCorr, pd.Series | None, pd.Series | None]:
    """The model, and the blocks and the groups of its rows."""
    sheet, formula = _open(args)
    columns = sheet.names
    if args.x:
        formula = f"{_sum(_names(args.y, columns))} ~ {_sum(_names(args.x, columns))}"
    formula, named, dotted = _respell(args.formula or formula or "", columns)
    weights, counts, blocks, groups, labels = (
        None if name is None else match_name(name, columns)
        for name in (args.weights, args.freq_weights, args.blocks, args.groups, args.labels)
    )
    partial, factors = _names(args.partial, columns), _names(args.factor, columns)
    named += [*partial, *(name for name in (weights, counts) if name)]
    index, labels = _row_labels(sheet, labels, named)
    rest = [name for name in columns if dotted and name not in (labels, blocks, groups)]
    data = sheet.frame([*rest, *named], factors).set_axis(index)
    model = CanCorr.from_formula(
        formula,
        data,
        partial=partial or None,
        weights=weights,
        freq_weights=counts,
        missing=args.missing,
        context={},
    )
    for name, column in data.items():
        if column.dtype.kind == "O" and name not in factors and f"C({as_term(name)}" not in formula:
            warn(
                f"Column {quote(name)} is text, so it is a factor, with "
                f"{plural(column.nunique(), 'level')}."
            )
    blocks, groups = (
        sheet.frame([name], [name])[name].set_axis(index) if name else None
        for name in (blocks, groups)
    )
    return model, blocks, groups


def analyse(args: argparse.Namespace, progress: bool) -> Analysis:
    """Fit the model, and run the tests that were asked for."""
    model, blocks, groups = _model(args)
    seed = None
    if args.permutations or args.bootstrap or args.ridge == "cv":
        seed = secrets.randbelow(10**9) if args.seed is None else args.seed
    if args.ridge:
        ridge = model.fit_regularized(args.ridge, rng=seed, progress=progress, scaling=args.scaling)
        return replace(analysis_of(ridge, args.pairs, None, None), seed=seed)
    res = model.fit(args.scaling)
    comparison = res.compare_with_r() if args.compare_r else None
    permutation = bootstrap = None
    if args.permutations:
        permutation = res.permutation_test(
            args.permutations, blocks, seed, groups=groups, progress=progress
        )
    if args.bootstrap:
        bootstrap = res.bootstrap(args.bootstrap, seed, groups=groups, progress=progress)
    analysis = analysis_of(res, args.pairs, permutation, bootstrap)
    return replace(analysis, seed=seed, comparison=comparison)
