"""The shape of a board."""

import re
from typing import NamedTuple, TypeAlias

from .errors import KosumiError


class Shape(NamedTuple):
    """Rows and columns, in the order of an array's axes."""

    rows: int
    columns: int

    @classmethod
    def of(cls, size: "int | Shape") -> "Shape":
        """Return a shape as it is, and a number of lines as a square."""
        return cls(*size) if isinstance(size, tuple) else cls(int(size), int(size))

    @classmethod
    def parse(cls, text: str) -> "Shape":
        """Read `19`, or a width and a height such as `9x13` or `9:13`."""
        match = re.fullmatch(r"\s*([0-9]{1,9})(?:\s*[xX:]\s*([0-9]{1,9}))?\s*", text)
        if not match:
            raise KosumiError(f"{text[:40]!r} is not a board size such as 19 or 9x13")
        return cls(rows=int(match[2] or match[1]), columns=int(match[1]))

    @property
    def size(self) -> "int | Shape":
        """Invert `of`: a square's number of lines, and any other shape itself."""
        return self.rows if self.is_square else self

    @property
    def points(self) -> int:
        """The number of points or squares."""
        return self.rows * self.columns

    @property
    def is_square(self) -> bool:
        """Tell whether there are as many rows as columns."""
        return self.rows == self.columns

    def __str__(self) -> str:
        """Give the width first, as SGF and GTP do: 9x13 has 9 columns and 13 rows."""
        return f"{self.columns}x{self.rows}"


Size: TypeAlias = int | Shape  # a number stands for a square of so many lines
