"""The command's options, and the combinations that it refuses."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import get_args

from pycancor.aliases import Style
from pycancor.core.scaling import SCALINGS
from pycancor.errors import listing
from pycancor.report.formats import FORMATS
from pycancor.version import __version__

_EXAMPLES = """\
examples:
  pycancor --example decathlon
  pycancor league.csv --formula "F + A ~ W + D"
  pycancor survey.xlsx --x "age,years in school" --y "mood,sleep" --partial site
  pycancor data.csv --formula "y1 + y2 ~ ." --permutations 9999 --seed 1 --output report.html
  pycancor genes.csv traits.sav --transpose x --on id --ridge cv
  pycancor published.txt --matrix --nobs 120 --x "a:d" --y .
  cat genes.tsv | pycancor - --formula "fat + sugar ~ ." --ridge cv --scores scores.csv

A formula runs Python code, so take it only from someone you trust. Files are never evaluated.
The exit status is 0 on success, 1 if the analysis fails or differs from R, and 2 for bad usage."""
_TURNED = ("x", "y", "both")


def _whole(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(
                f"give a whole number of at least {least}, not {text!r}"
            )
        return int(text)

    return parse


def _per_set(*words: str) -> Callable[[str], str | list[float]]:
    def parse(text: str) -> str | list[float]:
        if text in words:
            return text
        try:
            given = [int(each) if each.isdecimal() else float(each) for each in text.split(",")]
        except ValueError:
            kinds = listing(["a number", "two numbers", *words], "or").replace("'", "")
            raise argparse.ArgumentTypeError(f"give {kinds}, not {text!r}") from None
        return given * 2 if len(given) == 1 else given

    return parse


def _sparse(text: str) -> tuple[str | list[float], str]:
    method, _, penalty = text.partition(":") if text.startswith("pmd:") else ("lasso", "", text)
    return _per_set("cv")(penalty), method


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pycancor",
        usage="%(prog)s FILE (--formula FORMULA | --x NAMES --y NAMES) [options]\n"
        "       %(prog)s X_FILE Y_FILE [--on NAME] [options]\n"
        "       %(prog)s --example NAME [options]",
        description="Canonical correlation analysis, from a data file to a report.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help="a table of text, Excel, Parquet, SPSS, SAS, Stata, R, MATLAB or NumPy, "
        "or X's and then Y's; - for standard input",
    )
    add(
        "--example",
        type=lambda name: name.replace("-", "_"),
        choices=("decathlon", "premier_league"),
        help="use built-in data",
    )
    add("--version", action="version", version=f"pycancor {__version__}")

    add = parser.add_argument_group("the model").add_argument
    add("--formula", help='such as "y1 + y2 ~ x1 + x2"')
    add("--x", metavar="NAMES", help="the X set: names, a:z, gene_* or . with commas between")
    add("--y", metavar="NAMES", help="the Y set")
    add("--partial", metavar="NAMES", help="covariates to take out of both sets")
    add("--weights", metavar="NAME", help="a column of relative weights")
    add("--freq-weights", metavar="NAME", help="a column that counts each row")
    add(
        "--missing",
        choices=("drop", "raise"),
        default="drop",
        help="for incomplete rows (default: drop)",
    )
    add(
        "--scaling",
        choices=SCALINGS,
        default="variance",
        help="of the coefficients (default: variance)",
    )
    add = (
        parser.add_argument_group("wide data", "One value, or X's and Y's as a,b.")
        .add_mutually_exclusive_group()
        .add_argument
    )
    add(
        "--ridge",
        type=_per_set("cv", "shrinkage"),
        metavar="ALPHA",
        help="a penalty, cv or shrinkage",
    )
    add("--pca", type=_per_set(), metavar="K", help="how many components to keep, or what share")
    add(
        "--sparse",
        type=_sparse,
        metavar="PENALTY",
        help="a penalty or cv; after pmd: for that method",
    )

    add = parser.add_argument_group("inference").add_argument
    add("--permutations", type=_whole(1), metavar="N", help="add a permutation test")
    add("--blocks", metavar="NAME", help="a column within whose blocks rows are permuted")
    add(
        "--groups",
        metavar="NAME",
        help="a column of clusters, which are resampled or held out whole",
    )
    add(
        "--cv",
        type=lambda text: text if text == "loo" else _whole(2)(text),
        metavar="N",
        help="add held-out correlations, from N folds or loo",
    )
    add("--bootstrap", type=_whole(2), metavar="N", help="add bootstrap intervals")
    add(
        "--seed",
        type=_whole(0),
        metavar="N",
        help="for random draws (default: a new one, which is reported)",
    )
    add("--compare-r", action="store_true", help="check the numbers against R")

    add = parser.add_argument_group("output").add_argument
    add("--pairs", type=_whole(1), metavar="N", help="how many pairs to show")
    add(
        "--output",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="write .html, .docx, .md, .tex, .json, .xlsx or .txt; may be repeated",
    )
    add("--style", choices=get_args(Style), default="full", help="of the report (default: full)")
    add("--hue", metavar="NAME", help="a column that colours the rows in plots")
    add("--scores", type=Path, metavar="FILE.csv", help="write each row's scores")
    add("--labels", metavar="NAME", help="the column that names the rows")

    add = parser.add_argument_group("the files").add_argument
    add(
        "--on",
        action="append",
        metavar="NAME",
        help="the column that matches two files' rows; twice if it has two names",
    )
    add(
        "--transpose",
        nargs="?",
        choices=_TURNED,
        const="both",
        help="the variables are in rows; with x or y, only in that one of two files",
    )
    add("--matrix", action="store_true", help="the file is a covariance or correlation matrix")
    add("--nobs", type=_whole(2), metavar="N", help="how many observations the matrix is of")
    add("--numeric", metavar="NAMES", help="labelled columns to treat as their numbers")

    about = "Only where it is not detected. Given twice, an option is for X's file and for Y's."
    group = parser.add_argument_group("reading a file", about)
    add = partial(group.add_argument, action="append")
    add("--sheet", metavar="NAME", help="a sheet or an object, by name or position from 1")
    add("--sep", metavar="CHAR", help="the character between cells, or tab or space")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--header", type=_whole(0), metavar="LINE", help="the line of column names; 0 for none")
    add("--skip", type=_whole(0), metavar="N", help="how many rows below the names are not data")
    add("--footer", type=_whole(0), metavar="N", help="how many last rows are not data")
    add = parser.add_argument_group("cells").add_argument
    add(
        "--na", action="append", metavar="TEXT", help="another spelling of missing; may be repeated"
    )
    add("--factor", metavar="NAMES", help="columns to treat as categories")
    return parser


def is_tuned(args: argparse.Namespace) -> bool:
    """Whether a penalty is to be chosen by cross-validation."""
    return "cv" in (args.ridge, *(args.sparse or ()))


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """The options. Bad usage ends the process with status 2."""
    parser = _parser()
    words = list(sys.argv[1:] if argv is None else argv)
    for at, word in enumerate(words):  # or it would take a file's name for its value
        if word == "--transpose" and not set(words[at + 1 : at + 2]) & set(_TURNED):
            words[at] = "--transpose=both"
    args = parser.parse_args(words) if "--" in words else parser.parse_intermixed_args(words)
    if len(args.files) == 1 and len(args.sheet or ()) == 2:
        args.files *= 2
    one, two = len(args.files) == 1, len(args.files) == 2
    by_names = args.x is not None or args.y is not None
    of_rows = (
        "weights",
        "freq_weights",
        "permutations",
        "bootstrap",
        "compare_r",
        "scores",
        "cv",
        "hue",
    )
    penalised = args.ridge or args.sparse
    faults = {
        "give either a FILE or --example (see --help)": bool(args.files) == bool(args.example),
        "give one FILE, or two: X's and Y's": len(args.files) > 2,
        "standard input can be only one of the files": args.files == ["-", "-"],
        "give either --formula, or --x and --y, but not both": by_names
        and args.formula is not None,
        "--x and --y go together": by_names and not (two or (args.x and args.y)),
        "say which columns to use, with --formula or with --x and --y": one
        and not (by_names or args.formula),
        "--on, and --transpose with x or y, need two files": not two
        and (args.on or args.transpose in ("x", "y")),
        "--nobs needs --matrix": args.nobs and not args.matrix,
        "--matrix needs one FILE": args.matrix and not one,
        "a matrix has no rows to weight, resample, score or give to R": args.matrix
        and any(getattr(args, name) for name in of_rows),
        "--blocks needs --permutations": args.blocks and not args.permutations,
        "--groups needs --permutations, --bootstrap, --cv, or a penalty of cv": args.groups
        and not (args.permutations or args.bootstrap or args.cv or is_tuned(args)),
        "--bootstrap and --compare-r do not apply to --ridge, --pca or --sparse": (
            penalised or args.pca
        )
        and (args.bootstrap or args.compare_r),
        f"--output must end in one of {', '.join(FORMATS)}": any(
            path.suffix.lower() not in FORMATS for path in args.output
        ),
        "--hue needs a full report with plots: --output FILE.html or FILE.docx": args.hue
        and not (
            args.style == "full"
            and {path.suffix.lower() for path in args.output} & {".html", ".htm", ".docx"}
        ),
        "--scores must end in .csv": args.scores and args.scores.suffix.lower() != ".csv",
    }
    for message, found in faults.items():
        if found:
            parser.error(message)
    return args
