"""R's formula habits for formulaic: dotted names, cbind, ^ for powers, and | for covariates."""

from __future__ import annotations

import ast
import keyword
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any

from pycancor.errors import CanCorrError

_TOKEN = re.compile(
    r"""
    (?P<quoted> `(?:[^`]|``)+` | \bQ\(\s*(?:"[^"]*"|'[^']*')\s*\) )
  | (?P<string> "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*' )
  | (?P<number> (?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.]) )
  | (?P<name> (?<![)\]`])[\w.]+ )
  | (?P<other> \.\w+ | . )
    """,
    re.VERBOSE | re.DOTALL,
)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_EXAMPLE = "Write it as 'y1 + y2 ~ x1 + x2', or 'y1 + y2 ~ x1 + x2 | z' with covariates."


@dataclass(frozen=True)
class Token:
    """A piece of a formula. `code` is whether it stands in Python code, such as a call."""

    kind: str
    text: str
    depth: int
    code: bool
    following: str

    @property
    def called(self) -> bool:
        """Whether a function call's bracket follows."""
        return self.following.startswith("(")


def as_term(name: str) -> str:
    """A column's name as a formula term, whatever characters it has."""
    plain = re.fullmatch(r"[^\W\d][\w.]*", name) and not keyword.iskeyword(name)
    return name if plain else "`" + name.replace("`", "``") + "`"


def _tokens(text: str) -> Iterator[Token]:
    open_brackets: list[tuple[str, bool]] = []
    previous = ""
    for match in _TOKEN.finditer(text):
        kind, piece = str(match.lastgroup), match.group()
        if piece in "`\"'" or (
            piece in ")]}" and (open_brackets or [("", False)]).pop()[0] != piece
        ):
            raise CanCorrError(f"The formula {text!r} has an unmatched {piece}. Pair or remove it.")
        code = bool(open_brackets) and open_brackets[-1][1]
        following = text[match.end() : match.end() + 16].lstrip()
        yield Token(kind, piece, len(open_brackets), code, following)
        if piece in _CLOSERS:
            open_brackets.append((_CLOSERS[piece], code or piece != "(" or previous == "name"))
        previous = previous if piece.isspace() else kind
    if open_brackets:
        raise CanCorrError(f"The formula {text!r} lacks a closing {open_brackets[-1][0]}. Add it.")


def _split(text: str, separators: str) -> list[tuple[str, str]]:
    """The pieces between top-level separators, each with the separator before it."""
    pieces: list[tuple[str, list[str]]] = [("", [])]
    for token in _tokens(text):
        if token.kind == "other" and not token.depth and token.text in separators:
            pieces.append((token.text, []))
        else:
            pieces[-1][1].append(token.text)
    return [(separator, "".join(piece).strip()) for separator, piece in pieces]


def split_formula(formula: Any) -> tuple[str, str, str | None]:
    """The terms of Y, of X and of the covariates."""
    if not isinstance(formula, str):
        raise CanCorrError(f"`formula` must be a string, not {type(formula).__name__}. {_EXAMPLE}")
    pieces = _split(formula, "~|")
    if [s for s, _ in pieces[1:]] not in (["~"], ["~", "|"]) or not all(t for _, t in pieces):
        raise CanCorrError(f"The formula {formula!r} does not have the right parts. {_EXAMPLE}")
    if any(terms[-1] in "+-*/:^" for _, terms in pieces):
        raise CanCorrError(
            f"The formula {formula!r} has an operator with no term after it. {_EXAMPLE}"
        )
    endog, exog, *covariates = (terms for _, terms in pieces)
    return endog, exog, covariates[0] if covariates else None


def unbind(terms: str) -> str:
    """Write ``cbind(a, b - c)`` as ``a + I(b - c)``: its arguments are arithmetic, as in R."""
    out = []
    for sign, term in _split(terms, "+-"):
        inner = re.fullmatch(r"cbind\s*\((.*)\)", term, re.DOTALL)
        if inner and _is_atom(term):
            arguments = (re.sub(r"^[\w.]+\s*=(?!=)\s*", "", a) for _, a in _split(inner[1], ","))
            term = f" {sign or '+'} ".join(a if _is_atom(a) else f"I({a})" for a in arguments)
        out.append(f"{sign} {term}".strip())
    return " ".join(out)


def _is_atom(text: str) -> bool:
    """Whether `text` is one name or one call."""
    top = [token for token in _tokens(text) if not token.depth and not token.text.isspace()]
    named = bool(top) and top[0].kind in ("name", "quoted")
    return named and [token.text for token in top[1:]] in ([], ["(", ")"])


def signed_terms(terms: str) -> list[tuple[str, str]]:
    """The top-level terms of a sum, each with its sign."""
    return [(sign or "+", term) for sign, term in _split(terms, "+-") if term or sign]


def translate(
    terms: str, lookup: Callable[[str], str | None], other: Callable[[Token], str]
) -> str:
    """Rewrite the names in `terms`.

    `lookup` gives the replacement for a column's name, or None if there is no such column.
    `other` gives the replacement for every other name, including ``.``.
    """
    return "".join(_rewrite(token, lookup, other) for token in _tokens(terms))


def _rewrite(
    token: Token, lookup: Callable[[str], str | None], other: Callable[[Token], str]
) -> str:
    text = token.text
    if token.kind == "quoted":
        name = text[1:-1].replace("``", "`") if text[0] == "`" else text[2:-1].strip()[1:-1]
        return lookup(name) or other(Token("quoted", name, token.depth, False, ""))
    if token.kind != "name":
        # In Python, ^ on integers is exclusive or, which would give wrong numbers silently.
        return "**" if text == "^" and token.code else " " if text.isspace() else text
    if token.code and (keyword.iskeyword(text) or re.match(r"=(?!=)", token.following)):
        return text
    # The longest run of dotted parts that names a column is one; the rest are its attributes.
    parts = text.split(".")
    shortest = 1 if (token.code or token.called) and parts[0] != "np" else len(parts)
    for length in range(len(parts) - token.called, shortest - 1, -1):
        column = lookup(".".join(parts[:length]))
        if column:
            return ".".join([column, *parts[length:]])
    return other(token)


def adds_truth_values(code: str, truths: Collection[str]) -> bool:
    """Whether Python `code` adds two conditions or `truths`. R counts those, and NumPy does not."""

    def is_truth(node: ast.AST) -> bool:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr | ast.Mult):
            return is_truth(node.left) and is_truth(node.right)
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Invert):
            return is_truth(node.operand)
        return isinstance(node, ast.Compare) or (isinstance(node, ast.Name) and node.id in truths)

    sums = (n for n in ast.walk(ast.parse(code)) if isinstance(n, ast.BinOp))
    return any(isinstance(n.op, ast.Add) and is_truth(n.left) and is_truth(n.right) for n in sums)
