"""Two files, turned files, matrices, and the ways to name columns."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pycancor import CanCorr
from pycancor.cli import main
from tests.files.test_layouts import MATRICES
from tests.support import close, frame

D = frame(0, 30)
X, Y = D[[*"abc"]], D[[*"uv"]]
WORDS = pd.Index([f"s{i}" for i in D.index], name="id")
EXPECTED = CanCorr(Y, X).cancorr


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments):
    assert main([*arguments, "--output", "out.json"]) == 0
    return json.loads(Path("out.json").read_bytes())


def refused(capsys, *arguments):
    assert main(arguments) == 1
    return capsys.readouterr().err


@pytest.mark.parametrize(
    ("index", "label", "options"),
    [(WORDS, "id", []), (WORDS, "", []), (D.index, "", []), (D.index, "id", ["--on", "ID"])],
)
def test_two_files_are_joined_by_their_keys(index, label, options, capsys):
    X.set_axis(index)[:-2].to_csv("x.csv", index_label=label)
    Y.set_axis(index)[1:].sample(frac=1, random_state=0).to_csv("y.csv", sep=";", index_label=label)
    out = run("x.csv", *options, "y.csv", "--scores", "s.csv")
    close(out["cancorr"], CanCorr(Y[1:-2], X[1:-2]).cancorr)
    assert (out["x"]["names"], out["y"]["names"], out["rows_left_out"]) == ([*"abc"], [*"uv"], 3)
    assert (
        f"X's file has 1 row that the other lacks, left out: '{index[0]}'"
        in capsys.readouterr().err
    )
    assert pd.read_csv("s.csv", index_col=0).index.tolist() == index[1:-2].tolist()


def test_keys_match_across_formats_and_one_file_may_be_turned():
    X.T.to_csv("x.csv", index_label="gene")
    Y[::-1].assign(id=lambda d: d.index * 1.0, z=D.z).to_stata("y.dta", write_index=False)
    out = run("--transpose", "x", "x.csv", "y.dta", "--on", "id", "--partial", "z")
    close(out["cancorr"], CanCorr(Y, X, partial=D.z).cancorr)


def test_two_sheets():
    with pd.ExcelWriter("b.xlsx") as book:
        Y.set_axis(WORDS)[::-1].to_excel(book, sheet_name="mind")
        X.set_axis(WORDS).to_excel(book, sheet_name="body")
    close(run("b.xlsx", "--sheet", "body", "--sheet", "mind")["cancorr"], EXPECTED)


def test_files_without_a_key(capsys):
    X.to_csv("x.csv", index=False)
    Y.rename(columns={"u": "a"}).to_csv("y.csv", index=False)
    out = run("x.csv", "y.csv")
    close(out["cancorr"], EXPECTED)
    assert out["y"]["names"] == ["a.y", "v"]
    assert any("paired by position" in note for note in out["notes"])
    Y[1:].to_csv("y.csv", index=False)
    assert "30 rows and Y's has 29" in refused(capsys, "x.csv", "y.csv")


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (WORDS, [*WORDS[:-1], "s100"], "Y's file has the key 's100' more than once"),
        (WORDS, WORDS.str.upper(), "no key in common: X's has 's100'"),
        (D.index, D.index[::-1], "looks like a key.*--on 'id'"),
    ],
)
def test_keys_that_do_not_serve(x, y, message, capsys):
    X.set_axis(x).to_csv("x.csv", index_label="id")
    Y.set_axis(y).to_csv("y.csv", index_label="id")
    assert pd.Series([refused(capsys, "x.csv", "y.csv")]).str.contains(message).all()
    assert "never overwritten" in refused(capsys, "x.csv", "y.csv", "--scores", "y.csv")


@pytest.mark.parametrize(
    ("x", "names"),
    [("g1:g3", "g1 g2 g3"), ("G3:g2,b", "g3 g2 b"), ("g?", "g1 g2 g3"), ("g*", "g*"),
     ("g1:g2", "g1:g2"), (".", "g1 g2 g3 b g* g1:g2"), ("b,*2", "b g2 g1:g2")],
)  # fmt: skip
def test_ranges_patterns_and_the_dot(x, names):
    values = np.random.default_rng(0).standard_normal((30, 8))
    table = pd.DataFrame(values, WORDS, ["g1", "g2", "g3", "b", "g*", "g1:g2", "u", "v"])
    table.assign(w=D.w.to_numpy()).to_csv("d.csv")
    found = run("d.csv", "--x", x, "--y", "u:v", "--weights", "w")["x"]["names"]
    assert found == names.split() + ["g*"] * (x == "g?")


@pytest.mark.parametrize("form", MATRICES)
def test_a_matrix_is_never_taken_for_observations(form, capsys):
    Path("m.txt").write_text(MATRICES[form], encoding="utf-8")
    assert "Pass --matrix" in refused(capsys, "m.txt", "--x", "a,b", "--y", "u,v")


def test_a_matrix_gives_what_its_rows_would(capsys):
    D[[*"abcuvz"]].cov().to_excel("m.xlsx")
    out = run(
        "m.xlsx", "--matrix", "--nobs", "30", "--formula", "u + v ~ . | z", "--output", "r.html"
    )
    res = CanCorr(Y, X, partial=D.z).fit()
    close(out["tables"]["wilks_test"]["data"], res.wilks_test())
    close(out["tables"]["x.coef"]["data"], res.x.coef)
    assert "no rows from which" in refused(capsys, "m.xlsx", "--matrix", "--formula", "u ~ log(a)")


def test_slips_and_rows_left_out_reach_the_report(capsys):
    table = D[[*"abuv"]].round(2).rename_axis("ID").reset_index()
    Path("d.csv").write_text(
        table.to_csv(index=False) + "Sum," + ",".join(table.sum()[1:].round(2).astype(str))
    )
    for model in (["--formula", "u + v ~ ."], ["--x", ".", "--y", "u,v"]):
        assert main(["d.csv", *model]) == 0
        out, err = capsys.readouterr()
        assert "Left out of the file  1 row of summaries" in out
        assert "'ID' counts the rows" in err
    assert main(["d.csv", "--formula", "u + v ~ ID + a-b"]) == 0
    err = capsys.readouterr().err
    assert "subtracts 'b', which was never among its terms" in err
    assert "--x a:b" in err
    assert "counts the rows" not in err


@pytest.mark.parametrize("existing", [True, False])
def test_a_second_output_that_cannot_be_replaced_leaves_the_first(existing, monkeypatch):
    if existing:
        Path("a.txt").write_text("old")
    replace = Path.replace

    def locked(draft, target):
        if target.name == "b.json":
            raise PermissionError(13, "In use")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", locked)
    assert main(["--example", "decathlon", "--output", "a.txt", "--output", "b.json"]) == 1
    assert [path.read_text() for path in Path().iterdir()] == ["old"] * existing


@pytest.mark.parametrize(
    "arguments",
    ["a b c", "- -", "a --x a --y b --on id", "a --x a --y b --nobs 9", "a b --matrix",
     "a --x a --y b --matrix --bootstrap 9", "a --x a --y b --transpose y"],
)  # fmt: skip
def test_bad_usage(arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments.split())


@pytest.mark.parametrize(("name", "numbered"), [("id", True), ("ID", True), ("ID", False)])
def test_numbering_never_overrules_a_shared_key(name, numbered, capsys):
    X.assign(id=D.index).reset_index(drop=True).to_csv("x.csv", index=numbered)
    Y.assign(**{name: D.index})[::-1].reset_index(drop=True).to_csv("y.csv", index=numbered)
    assert "looks like a key" in refused(capsys, "x.csv", "y.csv")
    close(run("x.csv", "y.csv", "--on", "id")["cancorr"], EXPECTED)


def test_keys_under_two_names_that_are_floats_or_a_missing_code():
    X.assign(id=D.index).to_csv("x.csv", index=False)
    Y.assign(subject=1.0 * D.index)[::-1].to_csv("y.csv", index=False)
    out = run("x.csv", "y.csv", "--on", "id", "--on", "subject", "--na", str(D.index[3]))
    close(out["cancorr"], EXPECTED)


def test_a_diagonal_of_reliabilities_is_queried(capsys):
    (D[[*"abuv"]].corr() - 0.05 * np.eye(4)).to_csv("m.csv")
    main(["m.csv", "--matrix", "--x", "a,b", "--y", "u,v"])
    assert "read as covariances" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "fit"),
    [(["--pca", "2,0.5"], lambda model: model.fit_pca((2, 0.5))),
     (["--ridge", "shrinkage"], lambda model: model.fit_regularized("shrinkage")),
     (["--sparse", "pmd:0.8"], lambda model: model.fit_sparse(0.8, "pmd")),
     (["--sparse", "cv"], lambda model: model.fit_sparse(rng=1, groups=np.arange(30)))],
)  # fmt: skip
def test_wide_fits_with_their_tests(options, fit):
    groups = np.arange(30)
    D.assign(subject=groups).to_csv("d.csv")
    drawing = ["--groups", "subject", "--seed", "1", "--cv", "3", "--permutations", "19"]
    out, res = run("d.csv", "--x", "a,b,c", "--y", "u,v", *options, *drawing), fit(CanCorr(Y, X))
    close(out["cancorr"], res.cancorr, 1e-8)
    close(
        out["tables"]["cross_validate"]["data"], res.cross_validate(3, groups=groups, rng=1), 1e-8
    )
    close(
        out["tables"]["permutation_test"]["data"],
        res.permutation_test(19, rng=1, groups=groups),
        1e-8,
    )
