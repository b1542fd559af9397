"""How the results of other methods stand in for classical ones, without their members."""

from __future__ import annotations

from abc import ABCMeta
from typing import TYPE_CHECKING, Any, ClassVar

from pycancor.errors import Unavailable
from pycancor.results.fit import Fit

_REASONS = {"compare_with_r": "Base R has no counterpart of a {method} fit. Compare fit() instead."}
_USUAL = (
    "{name} applies to classical CCA only: its theory does not hold for a {method} fit. Use "
    "CanCorr.fit(), or judge this fit on held-out rows, by cross_validate()."
)


class Lacking:
    """Passes `isinstance` for the classical class `like`, and says why it lacks a member of it."""

    _fit: Fit
    _like: ClassVar[ABCMeta]

    def __init_subclass__(cls, like: ABCMeta | None = None) -> None:
        if like is not None:
            cls._like = like
            like.register(cls)

    if not TYPE_CHECKING:  # or a type checker would accept any name

        def __getattr__(self, name: str) -> Any:
            if name[:2] == "__" or hasattr(type(self), name) or not hasattr(self._like, name):
                return object.__getattribute__(self, name)  # raises the ordinary error, or its own
            reason = _REASONS.get(name, _USUAL)
            raise Unavailable(
                reason.format(
                    name="That" if name[0] == "_" else f"`{name}`", method=self._fit.method.name
                )
            )
