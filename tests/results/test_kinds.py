"""What the kinds of results share, and what each lacks."""

import inspect
import json
import pickle

import pytest

from pycancor import CanCorr, CanCorrError, CanCorrResults, VariableSet, datasets
from pycancor.cli import main
from tests.support import close, frame, sample

MODEL = CanCorr(*sample())
OTHERS = {"ridge": MODEL.fit_regularized(1), "non-negative": MODEL.fit_nonnegative(0)}


@pytest.mark.parametrize("kind", OTHERS)
def test_classical_members_are_absent_and_say_why(kind):
    res = pickle.loads(pickle.dumps(OTHERS[kind]))
    absent = {res: "cancorr_se wilks_test rotate compare_with_r", res.x: "coef_se quality"}
    for owner, names in absent.items():
        for name in names.split():
            assert not hasattr(owner, name)
            assert name not in dir(owner)
            with pytest.raises(CanCorrError, match=f"a {kind} fit"):
                getattr(owner, name)
    assert isinstance(res, CanCorrResults)
    assert "cancorr" in dict(inspect.getmembers(res))
    with pytest.raises(AttributeError, match="no attribute 'misspelt'") as caught:
        _ = res.misspelt
    assert not isinstance(caught.value, CanCorrError)
    with pytest.raises(CanCorrError, match="`permutation`"):
        res.summary(permutation=MODEL.fit().permutation_test(9))


def test_a_matrix_lacks_what_needs_rows_or_their_number():
    model = CanCorr.from_cov(frame()[[*"abuv"]].cov(), [*"uv"], [*"ab"])
    assert not hasattr(model.fit(), "cancorr_se")
    with pytest.raises(CanCorrError, match="from_cov has no rows"):
        _ = model.fit_regularized(1).x.scores


@pytest.mark.parametrize("end", ["txt", "tex", "html", "json"])
def test_write_report_writes_what_the_command_does(end, tmp_path):
    ours, commands = tmp_path / f"a.{end}", tmp_path / f"b.{end}"
    formula = "F + A ~ W + D"
    league = datasets.premier_league().data
    CanCorr.from_formula(formula, league).fit().write_report(str(ours), 1)
    main(["--example", "premier_league", "--pairs", "1", "--output", str(commands)])
    assert ours.read_bytes() == commands.read_bytes()


@pytest.mark.parametrize("end", ["html", "xlsx", "json"])
def test_write_report_serves_fits_and_labels_that_the_command_cannot_make(end, tmp_path):
    data = frame()[[*"abuv"]].set_axis([1, (2, "b"), frozenset("u"), 4.5], axis=1)
    fits = [
        CanCorr(data.iloc[:, 2:], data.iloc[:, :2]).fit_nonnegative(0),
        CanCorr.from_cov(data.cov().to_numpy(), [2, 3], [0, 1]).fit(),
    ]
    for at, res in enumerate(fits):
        path = tmp_path / f"{at}.{end}"
        res.write_report(path)
        assert path.stat().st_size > 1000
        if end == "json":
            close(json.loads(path.read_bytes())["cancorr"], res.cancorr, 0)


@pytest.mark.parametrize(("name", "message"), [("r.pdf", "names no format"), ("a/r.txt", "folder")])
def test_write_report_refuses(name, message, tmp_path):
    with pytest.raises(CanCorrError, match=message):
        MODEL.fit().write_report(tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", OTHERS)
def test_classical_members_refuse_through_their_class_too(kind):
    res = OTHERS[kind]
    calls = [(getattr(CanCorrResults, n), res) for n in ("wilks_test", "bootstrap", "predict")]
    calls += [(CanCorrResults.cancorr_se.fget, res), (VariableSet.coef_se.fget, res.x)]
    for function, owner in [*calls, (VariableSet.quality, res.x)]:
        with pytest.raises(CanCorrError, match="classical CCA only"):
            function(owner)
    assert issubclass(type("Mine", (type(res),), {}), CanCorrResults)
