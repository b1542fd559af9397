"""The middle of a long text file, which pandas parses. The layout comes from the file's two ends.

If the middle is not one regular row to a line, nothing of it is used, and the whole file is read
as its ends are. So values and messages do not depend on a file's length.
"""

from __future__ import annotations

import io
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import IO, Any

import numpy as np
import pandas as pd

from pycancor.core.linalg import Array
from pycancor.files.decoding import BLOCK

_HEAD, _TAIL, _FEWEST = 250, 30, 12  # lines, of which very long ones need only the fewest
_END_BYTES = BLOCK // 8
_CELLS_AT_ONCE = 2**19


@dataclass(frozen=True)
class Ends:
    """A file's first and last lines, and where the `count` lines between them lie."""

    stream: IO[bytes]
    head: list[str]
    tail: list[str]
    start: int
    stop: int
    count: int

    @classmethod
    def of(cls, stream: IO[bytes]) -> Ends | None:
        """The ends of the text from the stream's position on, or None if it is short."""
        origin, head = stream.tell(), list[bytes]()
        while len(head) < _FEWEST or (len(head) < _HEAD and stream.tell() - origin < _END_BYTES):
            head.append(stream.readline())
        start, size = stream.tell(), stream.seek(0, io.SEEK_END)
        reach = max(_FEWEST * len(head[-1]), min(_END_BYTES, _TAIL * len(head[-1]) + 2000))
        if size - start < 2 * reach:
            stream.seek(origin)
            return None
        stream.seek(size - reach)
        stop, tail = stream.tell() + len(stream.readline()), stream.readlines()
        count = _count(stream, start, stop, b"\n")
        stream.seek(origin)
        ends = ([line.decode().rstrip("\r\n") for line in lines] for lines in (head, tail))
        return cls(stream, next(ends), next(ends), start, stop, count)


def _count(stream: IO[bytes], start: int, stop: int, mark: bytes) -> int:
    stream.seek(start)
    blocks = (stream.read(min(BLOCK, stop - at)) for at in range(start, stop, BLOCK))
    return sum(
        int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(mark))) for block in blocks
    )


@cache
def _exactly() -> dict[str, str]:
    """The option that makes pandas read numbers to the last bit, in versions that need one."""
    hard = "0.000000000000000012345678"
    exact = pd.read_csv(io.StringIO(hard), header=None).iloc[0, 0] == float(hard)
    return {} if exact else {"float_precision": "round_trip"}


@dataclass(frozen=True)
class Bulk:
    """The rows between the `ends`, of `width` cells. Columns in `worded` are known to be text."""

    ends: Ends
    sep: str
    mark: str
    width: int
    missing: Collection[str]
    worded: Collection[int]

    def _read(self, **options: Any) -> list[pd.DataFrame]:
        self.ends.stream.seek(self.ends.start)
        sep = r"\s+" if self.sep == " " else self.sep
        with pd.read_csv(
            self.ends.stream, sep=sep, header=None, nrows=self.ends.count, decimal=self.mark,
            skipinitialspace=True, skip_blank_lines=False, keep_default_na=False, low_memory=False,
            chunksize=max(_CELLS_AT_ONCE // self.width, 256), **_exactly(), **options,
        ) as chunks:  # fmt: skip
            return list(chunks)

    @cached_property
    def _columns(self) -> list[Array]:
        # Between spaces there are no empty cells, so there one marks a short row.
        missing = [word for word in self.missing if word or self.sep != " "]
        table = pd.concat(self._read(na_values=missing, dtype=dict.fromkeys(self.worded, object)))
        return [column.to_numpy() for _, column in table.items()]

    @cached_property
    def _spelt(self) -> pd.DataFrame:
        return pd.concat(self._read(dtype=object, na_filter=False))

    def numbers(self, at: int) -> Array | None:
        """A column as numbers with the decimal `mark`, if that is what all its cells are."""
        return self._columns[at] if self._columns[at].dtype.kind in "if" else None

    def cells(self, at: int) -> Sequence[str]:
        """A column as text."""
        known = at in self.worded or (
            self._columns[at].dtype.kind == "f" and np.isnan(self._columns[at]).all()
        )
        cells = self._columns[at] if known else self._spelt[at].to_numpy()
        codes, distinct = pd.factorize(cells)
        return np.array([*(cell.strip() for cell in distinct), ""], dtype=object)[codes].tolist()

    def is_regular(self) -> bool:
        """Whether each line is one row of `width` cells, and none is blank."""
        try:
            columns = self._columns
        except ValueError:
            return False
        if (len(columns), len(columns[0])) != (self.width, self.ends.count):
            return False
        blank = np.ones(self.ends.count, dtype=bool)
        for column in columns:
            blank &= pd.isna(column) if blank.any() else False
        quoted = _count(self.ends.stream, self.ends.start, self.ends.stop, b'"')
        texts = (c[pd.notna(c)].tolist() for c in columns if quoted and c.dtype.kind not in "iufb")
        inside = "".join("".join(map(str, cells)) for cells in texts)
        if blank.any() or "\n" in inside or "\\" in inside or '"' in inside:
            return False
        if self.sep == " ":
            return columns[-1].dtype != object or not np.any(columns[-1] == "")
        # pandas refuses a long row, but fills in a short one.
        seps = _count(self.ends.stream, self.ends.start, self.ends.stop, self.sep.encode())
        return seps - inside.count(self.sep) == self.ends.count * (self.width - 1)
