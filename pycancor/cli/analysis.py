"""Fit the model, and run the tests that the options ask for."""

from __future__ import annotations

import argparse
import secrets
from dataclasses import replace
from typing import Any

from pycancor.cli.arguments import is_tuned
from pycancor.cli.models import prepare
from pycancor.model import CanCorr
from pycancor.results.analysis import Analysis
from pycancor.results.base import analysis_of
from pycancor.results.classical import CanCorrResults


def _fit(model: CanCorr, args: argparse.Namespace, **tuning: Any) -> CanCorrResults:
    if args.ridge:
        return model.fit_regularized(args.ridge, scaling=args.scaling, **tuning)
    if args.sparse:
        return model.fit_sparse(*args.sparse, pairs=args.pairs or 1, scaling=args.scaling, **tuning)
    return model.fit_pca(args.pca, scaling=args.scaling) if args.pca else model.fit(args.scaling)


def analyse(args: argparse.Namespace, progress: bool) -> Analysis:
    """All that the report will hold."""
    prepared, seed = prepare(args), None
    if args.permutations or args.bootstrap or args.cv or is_tuned(args):
        seed = secrets.randbelow(10**9) if args.seed is None else args.seed
    drawing: dict[str, Any] = {
        "rng": seed,
        "groups": prepared.labels.get("groups"),
        "progress": progress,
    }
    res = _fit(prepared.model, args, **drawing)
    comparison = res.compare_with_r() if args.compare_r else None
    permutation = bootstrap = validated = None
    if args.permutations:
        permutation = res.permutation_test(
            args.permutations, prepared.labels.get("blocks"), **drawing
        )
    if args.bootstrap:
        bootstrap = res.bootstrap(args.bootstrap, **drawing)
    if args.cv:
        validated = res.cross_validate(args.cv, pairs=args.pairs, **drawing)
    analysis = analysis_of(
        res,
        args.pairs,
        permutation,
        bootstrap,
        validated,
        args.style,
        None,
        prepared.labels.get("hue"),
    )
    return replace(analysis, seed=seed, comparison=comparison, left_out=prepared.left_out)
