"""Rows that are not data, codes that are not values, and tables that lie another way."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

from pycancor import CanCorr, CanCorrError, CanCorrWarning, read_table
from tests.support import close, frame

D = frame(0, 12)[[*"abuv"]].round(2).reset_index(drop=True)
NAMED = D.set_axis([f"s{i}" for i in D.index])
RATINGS = pd.DataFrame(np.random.default_rng(0).integers(1, 6, (41, 4)), columns=[*"abuv"])
CSV = D.to_csv(index=False)


def read(text, **options):
    return read_table(io.StringIO(text), **options)


def with_rows(table, rows, **options):
    more = pd.DataFrame({label: table.agg(how) for label, how in rows.items()}).T.round(2)
    return table.to_csv(index_label="id", **options) + more.to_csv(header=False, **options)


@pytest.mark.parametrize(
    "rows",
    [{"合計": "sum"}, {"": "sum"}, {"Mittel": "mean", "Streuung": "std"}, {"Médiane": "median"},
     {"a": "min", "b": "max", "c": "count"}, {"n": "count"},
     {"M": "mean", "SE": "sem", "N": "count"}],
)  # fmt: skip
@pytest.mark.parametrize("table", [NAMED, RATINGS], ids=["measurements", "ratings"])
@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}])
def test_summary_rows_in_any_language(table, rows, options):
    with pytest.warns(CanCorrWarning, match="of the rows above, and was left out") as caught:
        found = read(with_rows(table, rows, **options))
    assert len(caught) == len(rows)
    close(found[[*"abuv"]], table, 0)


def test_a_total_of_unrounded_values_in_some_columns():
    exact = frame(0, 40)[[*"abuv"]]
    totals = f"{exact.a.sum():.2f},,{exact.u.mean():.2f},{exact.v.sum():.2f}\n"
    with pytest.warns(CanCorrWarning, match="Line 42"):
        assert len(read(exact.round(2).to_csv(index=False) + totals)) == 40


def test_a_label_alone_drops_nothing():
    rated = D.assign(rating=["Poor"] * 9 + ["Average"] * 3).set_index("rating")
    assert len(read(rated.to_csv())) == 12
    with pytest.warns(CanCorrWarning, match="'Total'.* was read as data.*--footer 1"):
        assert len(read(NAMED.to_csv() + "Total,70,80,90,99\n")) == 13


@pytest.mark.parametrize("seed", range(3))
def test_ordinary_data_raise_no_warning(seed):
    rng = np.random.default_rng(seed)
    draws = [
        lambda s: rng.integers(1, 6, s), lambda s: rng.integers(0, 2, s),
        lambda s: rng.poisson(0.7, s),
        lambda s: rng.normal(50, 10, s).round(), lambda s: rng.lognormal(2, 1, s).round(1),
        lambda s: np.sort(rng.integers(0, 100, s), axis=0), lambda s: rng.integers(-9, 10, s),
    ]  # fmt: skip
    for _ in range(120):
        shape = rng.choice([10, 20, 60]), rng.integers(3, 12)
        table = pd.DataFrame(draws[rng.integers(len(draws))](shape)).add_prefix("q")
        if (
            rng.random() < 0.2 and table.to_numpy().max() <= 5
        ):  # someone who ticks one box throughout
            table.iloc[-1] = rng.choice(np.unique(table))
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            assert len(read(table.to_csv(index=bool(rng.integers(2))))) == len(table)


@pytest.mark.parametrize(
    ("names", "extra"),
    [("a,b,u,v", ['How old?,"Tired,\nor not?",Happy?,Calm?', "{QID1},{QID2},{QID3},{QID4}"]),
     ("a,b,u,v", [",kg,,"]), ("a,b,u,v", ["kg,cm,mg,ml"]),
     ("a,b,u,v", ["kg,kg,,mg", "raw,raw,raw,raw"])],
)  # fmt: skip
def test_the_names_are_the_first_header_row(names, extra):
    text = "\n".join([names, *extra, CSV.partition("\n")[2]])
    with pytest.warns(CanCorrWarning, match="no numbers. It was left out.*--skip 0") as caught:
        pd.testing.assert_frame_equal(read(text), D)
    assert len(caught) == len(extra)
    pd.testing.assert_frame_equal(read(text, skip=len(extra)), D)


@pytest.mark.filterwarnings("ignore::pycancor.CanCorrWarning")
@pytest.mark.parametrize(
    ("head", "names"),
    [("400,402,u,v\nAU,AU,pct,pct", "400 402 u v"), ("X,X,Y,Y\na,b,u,v", "a b u v"),
     ("Body,,Mind,\na,b,u,v", "a b u v"), ("# a,b,u,v", "a b u v"), ("#,b,u,v", "# b u v")],
)  # fmt: skip
def test_which_row_has_the_names(head, names):
    assert list(read(CSV.replace("a,b,u,v", head))) == names.split()


def test_narrow_and_trailing_shapes():
    assert read('"","x"\n"1",5.1\n"2",4.2\n')["x"].tolist() == [5.1, 4.2]
    assert list(read("1\t2\t\n3\t4\t\n", header=0)) == ["V1", "V2"]


def test_missing_codes_match_by_value():
    text = "a;b;g\n1,5;-99,00;-99.0\n-99;3;1\n2;4;2\n"
    assert read(text, na=-99, factor="g").isna().sum().tolist() == [1, 1, 1]
    with pytest.warns(CanCorrWarning, match="No cell is '999,-99'.*an option of its own"):
        read(CSV, na="999,-99")


@pytest.mark.parametrize("code", [999, -99, 9998, 99.9])
def test_a_far_code_is_pointed_out(code):
    text = D.assign(b=D.b.mask(D.index < 2, code)).to_csv(index=False)
    with pytest.warns(CanCorrWarning, match=f"'b' has {code} in 2 rows.*--na {code}"):
        read(text)
    assert read(text, na=code)["b"].count() == 10


def test_variables_in_rows():
    table = NAMED.assign(g=[*"pq"] * 6)[[*"gabuv"]]
    turned = table.T.assign(mean=["", *table.iloc[:, 1:].mean().round(3)]).to_csv(
        index_label="gene"
    )
    with pytest.warns(CanCorrWarning, match="'mean'. is the mean"):
        pd.testing.assert_frame_equal(read(turned, transpose=True), table)


CORR = D.corr().round(3)
LOWER = CORR.where(np.tri(4, dtype=bool))


def ragged(table, labels=True, sep=" "):
    rows = ([name] * labels + [f"{v}" for v in row.dropna()] for name, row in table.iterrows())
    return "\n".join(map(sep.join, rows))


MATRICES = {
    "whole": CORR.to_csv(),
    "no row names": CORR.to_csv(index=False),
    "rows in another order": CORR.iloc[:, ::-1].to_csv(),
    "lower": LOWER.to_csv(sep=";", decimal=","),
    "upper": LOWER.T.to_csv(sep="\t"),
    "ragged": "A title\n" + ragged(LOWER) + "\nNote: all are significant",
    "ragged upper": "a,b,u,v\n" + ragged(LOWER.T, False, ","),
    "no diagonal": ",a,b,u\n" + ragged(LOWER.where(LOWER < 1), sep=","),
    "no diagonal, no first row": LOWER.where(LOWER < 1).iloc[1:, :-1].to_csv(),
    "no diagonal, no last row": LOWER.where(LOWER < 1).iloc[1:, :-1].T.to_csv(),
    "as in a paper": "Variable,1,2,3,4\n"
    + LOWER.map(lambda v: "" if v != v else "—" if v == 1 else f"{v}**".replace("0.", ".")).to_csv(
        header=False
    ),
}


@pytest.mark.parametrize("form", MATRICES)
def test_matrices(form):
    matrix = read(MATRICES[form], matrix=True)
    expected = CanCorr.from_cov(CORR, [*"uv"], [*"ab"]).cancorr
    close(CanCorr.from_cov(matrix, [*"uv"], [*"ab"]).cancorr, expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [(CSV, "12 rows of numbers and 4 columns"), (",a,b\na,1,x\nb,0.5,1", "'x'")],
)
def test_what_is_no_matrix(text, message):
    with pytest.raises(CanCorrError, match=message):
        read(text, matrix=True)


def test_a_summary_leaves_out_the_missing_codes_too():
    gappy = NAMED.mask(np.eye(*NAMED.shape, dtype=bool))
    text = gappy.fillna(-99).to_csv() + gappy.agg(["mean", "std"]).round(2).to_csv(header=False)
    with pytest.warns(CanCorrWarning, match="of the rows above"):
        assert len(read(text, na=[-99])) == len(NAMED)


@pytest.mark.parametrize("rows", [slice(None), slice(3, None)])
def test_a_block_with_quartiles(rows):
    table = frame(0, 40)[[*"abuv"]].rename(index=lambda i: chr(i + 100) * 3)
    with pytest.warns(CanCorrWarning, match="of the rows above"):
        assert len(read(pd.concat([table, table.describe()[rows]]).to_csv())) == 40


def test_stale_summaries_are_pointed_out():
    text = NAMED[1:].to_csv() + NAMED.agg(["mean", "std"]).to_csv(header=False)
    with pytest.warns(CanCorrWarning, match="'mean'.* was read as data.*--footer 2"):
        read(text)


def test_a_triangle_that_may_lack_its_diagonal():
    with pytest.warns(CanCorrWarning, match="diagonal left out"):
        read(".6\n.3 .4\n.2 .25 .5", matrix=True)
    with pytest.raises(CanCorrError, match="Add its variances"):
        read(",a,b\nb,6,\nc,3,4", matrix=True)


@pytest.mark.parametrize("codes", [(888, 999), (97, 98, 99), (-99, -98), (-99, 77, 99)])
def test_far_codes_do_not_hide_each_other(codes):
    column = [*np.repeat(codes, 2), *D.b[2 * len(codes) :]]
    with pytest.warns(CanCorrWarning, match="code for missing") as caught:
        read(D.assign(b=column).to_csv(index=False))
    assert [float(str(each.message).split()[3]) for each in caught] == list(codes)


def test_the_top_of_a_scale_is_no_code():
    assert len(read(D.assign(b=np.resize(range(94, 100), 12)).to_csv(index=False))) == 12


@pytest.mark.parametrize("label", ["pilot", ""])
def test_an_odd_label_makes_no_summary_of_ratings(label):
    for seed in range(20):
        table = pd.DataFrame(
            np.random.default_rng(seed).integers(1, 6, (30, 5)), columns=[*"abcde"]
        )
        table.index = [*(f"P{i}" for i in range(29)), label]
        assert len(read(table.to_csv(index_label="id"))) == 30


def test_summaries_without_labels():
    table = frame(0, 40)[[*"abuv"]].round(2)
    known, other = (table.agg(["mean", "std", *more]) for more in (["sem", "var"], ["skew"]))
    with pytest.warns(CanCorrWarning, match="was left out"):
        assert len(read(pd.concat([table, known.round(3)]).to_csv(index=False))) == 40
    with pytest.warns(CanCorrWarning, match="Line 42.* was read as data.*--footer 3"):
        assert len(read(pd.concat([table, other.round(3)]).to_csv(index=False))) == 43
