"""Match the names that a user types to a file's columns."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable

from pycancor.errors import CanCorrError, listing, quote, suggestion
from pycancor.files.grid import clean_name


class Names:
    """A file's column names. They match across letter case and stray spaces if only one fits."""

    def __init__(self, names: Iterable[str]) -> None:
        self.all = list(names)
        self._alike: dict[str, list[str]] = defaultdict(list)
        for name in dict.fromkeys(self.all):
            self._alike[name.casefold()].append(name)

    def find(self, name: str) -> str | None:
        """The column that `name` means, or None."""
        if name in self._alike.get(name.casefold(), ()):
            return name
        fits = self._alike.get(clean_name(name).casefold(), [])
        if len(fits) > 1:
            raise CanCorrError(f"{quote(name)} could mean {listing(fits, 'or')}. Spell it exactly.")
        return fits[0] if fits else None

    def match(self, name: str) -> str:
        """The column that `name` means."""
        if (found := self.find(name)) is None:
            raise CanCorrError(
                f"The data have no column {quote(name)}. {suggestion(name, self.all)}"
            )
        return found

    def select(self, text: str) -> list[str]:
        """The columns of a name, a range such as g1:g500, or a pattern such as gene_*."""
        if (found := self.find(text)) is not None:
            return [found]
        for colon in re.finditer(":", text):
            ends = [self.find(end) for end in (text[: colon.start()], text[colon.end() :])]
            if None not in ends:
                first, last = (self.all.index(str(end)) for end in ends)
                return self.all[first : last + 1] or self.all[last : first + 1][::-1]
        if not re.search(r"[*?]", text):
            return [
                self.match(end) for end in (text.split(":") if text.count(":") == 1 else [text])
            ]
        pattern = re.escape(clean_name(text)).replace(r"\*", ".*").replace(r"\?", ".")
        for flags in (re.NOFLAG, re.IGNORECASE):
            if fits := [name for name in self.all if re.fullmatch(pattern, name, flags)]:
                return fits
        raise CanCorrError(
            f"No column fits {quote(text)}. Choose from {listing(self.all, most=12)}."
        )
