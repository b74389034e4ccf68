"""The shape of a board."""

from typing import NamedTuple


class Shape(NamedTuple):
    """Rows and columns, in the order of an array's axes."""

    rows: int
    columns: int

    @classmethod
    def of(cls, size: "int | Shape") -> "Shape":
        """Return a shape as it is, and a number of lines as a square."""
        return cls(*size) if isinstance(size, tuple) else cls(int(size), int(size))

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
