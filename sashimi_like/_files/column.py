"""What is known of one column of a stored table."""

from typing import NamedTuple


class Column(NamedTuple):
    dtype: str
    unit: str
    description: str
    shape: tuple[int, ...] = ()
