"""A program written against a release keeps working. Additions pass, and anything else fails."""

import json
from pathlib import Path

import pytest

import pycancor
from tests.release.surface import surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


def parameter_breaks(then, now):
    """Old parameters keep their places, kinds and defaults, and new ones are optional."""
    by_name = {name: (at, kind, default) for at, (name, kind, default) in enumerate(now)}
    for at, (name, kind, default) in enumerate(then):
        place, new_kind, new_default = by_name.pop(name, (None, None, None))
        if place is None or (kind != "KEYWORD_ONLY" and (place, new_kind) != (at, kind)):
            yield f"{name} is gone or has moved"
        elif default is not None and new_default != default:
            yield f"{name} has another default"
    for name, (_, kind, default) in by_name.items():
        if default is None and not kind.startswith("VAR_"):
            yield f"{name} is new and required"


def breaks(then, now, path=""):
    """Each way in which `now` fails to offer what `then` did."""
    if then == "refused" and now is not None:
        return  # a refusal may stay one, or become a feature
    if path.endswith("/parameters") and now is not None:
        yield from (f"{path}: {fault}" for fault in parameter_breaks(then, now))
    elif isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            yield from breaks(value, now.get(key), f"{path}/{key}")
    elif isinstance(then, list) and isinstance(now, list) and len(now) >= len(then):
        for at, value in enumerate(then):
            yield from breaks(value, now[at], f"{path}/{at}")
    elif then != now:
        yield f"{path}: was {then!r}, is {now!r}"


def test_nothing_released_is_broken():
    now = json.loads(json.dumps(surface()))
    assert RELEASES
    for release in RELEASES:
        assert not list(breaks(json.loads(release.read_text()), now)), release.stem


def test_released_classes_keep_their_kinship():
    model = pycancor.CanCorr([1, 2, 4, 3], [1, 3, 2, 5])
    assert type(model.fit()) is pycancor.CanCorrResults
    kinds = {
        pycancor.RegularizedResults: model.fit_regularized(1),
        pycancor.NonNegativeResults: model.fit_nonnegative(0),
    }
    for kind, res in kinds.items():
        assert type(res) is kind
        assert isinstance(res, pycancor.CanCorrResults)
        assert isinstance(res.x, pycancor.VariableSet)
    assert issubclass(pycancor.CanCorrError, ValueError)
    assert issubclass(pycancor.CanCorrWarning, UserWarning)


A, B = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]


@pytest.mark.parametrize(
    ("change", "broken"),
    [
        ({"new": 1}, False),
        ({"columns": ["x", "y", "z"]}, False),
        ({"parameters": [A, B, ["c", "KEYWORD_ONLY", "2"]]}, False),
        ({"columns": ["z", "x", "y"]}, True),
        ({"columns": ["x"]}, True),
        ({"columns": "refused"}, True),
        ({"status": 1}, True),
        ({"test": None}, True),
        ({"parameters": [B, A]}, True),
        ({"parameters": [A, [*B[:2], "2"]]}, True),
        ({"parameters": [A, ["b", "KEYWORD_ONLY", "1"]]}, True),
        ({"parameters": [A, B, ["c", "KEYWORD_ONLY", None]]}, True),
    ],
)
def test_additions_pass_and_breaks_do_not(change, broken):
    then = {"columns": ["x", "y"], "parameters": [A, B], "status": 2, "test": "refused"}
    assert bool(list(breaks(then, then | change))) == broken
