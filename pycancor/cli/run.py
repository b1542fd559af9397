"""Run the command: messages, output and exit status."""

from __future__ import annotations

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pycancor.cli import arguments, export, writing
from pycancor.cli.analysis import analyse
from pycancor.errors import CanCorrError, CanCorrWarning
from pycancor.report.document import printable

_IN_FLAGS = {
    'pass missing="drop"': "pass --missing drop",
    "fit_regularized()": "--ridge cv",
    "bootstrap()": "--bootstrap",
    "`freq_weights` if": "--freq-weights if",
    'fit(signs="r")': "--scaling r",
}


def _say(kind: str, message: Any) -> None:
    """Write to standard error, with the library's remedies put as the command's options."""
    text = str(message)
    for python, flag in _IN_FLAGS.items():
        text = text.replace(python, flag)
    print(f"pycancor: {kind}: {printable(text)}", file=sys.stderr)


def _run(args: argparse.Namespace, warned: list[str]) -> int:
    writing.check_targets([*args.output, *([args.scores] if args.scores else [])], args.file)
    analysis = replace(analyse(args, progress=sys.stderr.isatty()), warnings=tuple(warned))
    contents = {path: export.FORMATS[path.suffix.lower()](analysis) for path in args.output}
    if args.scores:
        contents[args.scores] = export.scores_csv(analysis)
    report = None if args.output else analysis.summary().as_text()
    writing.write_all(contents)
    if report is not None:
        print(report, flush=True)
    if analysis.comparison and not analysis.comparison.ok:
        _say("error", analysis.comparison.verdict)
        return 1
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with `argv`, or the process's arguments, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    args = arguments.parse(argv)
    warned: list[str] = []

    def show(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        if str(message) not in warned:
            _say("warning", message)
            warned.extend([str(message)] if issubclass(category, CanCorrWarning) else [])

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", CanCorrWarning)
            warnings.showwarning = show
            return _run(args, warned)
    except BrokenPipeError:  # the reader has what it wants, as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
    except (CanCorrError, ImportError) as error:
        _say("error", error)
    except OSError as error:
        _say("error", f"{error.filename or 'output'}: {error.strerror or error}. Check the path.")
    except MemoryError:
        _say("error", "There is not enough memory. See CanCorr.from_chunks for large files.")
    except Exception as error:
        _say(
            "internal error",
            f"{type(error).__name__}: {error}. Please report it, with the command.",
        )
    return 1
