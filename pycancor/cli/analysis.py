"""Fit the model, and run the tests that the options ask for."""

from __future__ import annotations

import argparse
import secrets
from dataclasses import replace

from pycancor.cli.models import prepare
from pycancor.results.analysis import Analysis
from pycancor.results.base import analysis_of


def analyse(args: argparse.Namespace, progress: bool) -> Analysis:
    """All that the report will hold."""
    prepared = prepare(args)
    model, blocks, groups = prepared.model, *map(prepared.labels.get, ("blocks", "groups"))
    seed = None
    if args.permutations or args.bootstrap or args.ridge == "cv":
        seed = secrets.randbelow(10**9) if args.seed is None else args.seed
    if args.ridge:
        ridge = model.fit_regularized(args.ridge, rng=seed, progress=progress, scaling=args.scaling)
        return replace(
            analysis_of(ridge, args.pairs, None, None), seed=seed, left_out=prepared.left_out
        )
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
    return replace(analysis, seed=seed, comparison=comparison, left_out=prepared.left_out)
