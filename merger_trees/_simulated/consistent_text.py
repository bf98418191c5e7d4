"""The header and the rows of a Consistent-Trees file (Behroozi et al. 2013)."""

import codecs
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from merger_trees._simulated.source import Header

_REQUIRED = ("scale", "id", "desc_id", "pid", "mvir")
_OPTIONAL = {"position": ("x", "y", "z"), "velocity": ("vx", "vy", "vz"), "scale_radius": ("rs",)}
_WHOLE = ("id", "desc_id", "pid", "upid", "num_prog")
_OTHER_NAMES = {"descid": "desc_id", "a": "scale"}
_NUMBER = r"\s*[=:]\s*([-+]?[\d.]+(?:e[-+]?\d+)?)"
_NUMBERED = 23
"""The columns up to vz."""
_LONGEST_HEADER = 1 << 20
"""Bytes."""


def is_tree_mark(line: bytes) -> bool:
    return re.match(rb"\s*#\s*tree\s+\d+\s*$", line, re.I) is not None


class TreeText:
    """One file's columns. `start` is the byte at which its first tree begins."""

    def __init__(self, path: str) -> None:
        self.path, self.start = path, 0
        self.announced: int | None = None
        """The number of trees that it says it has."""
        self._comments: list[str] = []
        first_row = self._read_head()
        line = next((line for line in self._comments if "id" in _column_names(line)[:2]), None)
        line = line or "".join(self._comments[:1])
        names = _column_names(line)
        self.columns = {name: names.index(name) for name in names}
        if missing := [name for name in _REQUIRED if name not in self.columns]:
            raise self.refusal(f"its first line lacks the column {', '.join(missing)}")
        self._width = len(first_row.split())
        # Columns that were appended without a name do no harm, if the others are numbered.
        numbered = all(f"({k})" in word for k, word in enumerate(line.split()[:_NUMBERED]))
        if self._width < len(names) or (self._width > len(names) and not numbered):
            raise self.refusal(
                f"its first line names {len(names)} columns, and its first row has {self._width}: "
                "a column is missing, or the file is truncated"
            )

    def header(self) -> Header:
        def stated(name: str) -> float | None:
            match = re.search(rf"\b{name}{_NUMBER}", "\n".join(self._comments), re.I)
            return float(match[1]) if match else None

        box = stated("box size")
        absent = {
            key: ", ".join(name for name in names if name not in self.columns)
            for key, names in _OPTIONAL.items()
        }
        lacks = {key: names for key, names in absent.items() if names}
        numbers = stated("(?:omega_m|om)"), stated("(?:omega_l|ol)"), stated("h0?")
        return Header(*numbers, 1e3 * box if box else None, lacks)

    def parse(self, lines: list[bytes], names: Sequence[str]) -> np.ndarray:
        """Those of the columns `names` that it has.

        Measures are read in single precision, in which Rockstar and Consistent-Trees hold them.
        """
        names = [name for name in names if name in self.columns]
        fields = [(name, "i8" if name in _WHOLE else "f4") for name in names]
        # The last column is read too, so that a short row cannot pass.
        load = partial(
            np.loadtxt,
            dtype=[*fields, ("end", "S1")],
            usecols=[*(self.columns[name] for name in names), self._width - 1],
            ndmin=1,
            encoding="latin1",
        )
        try:
            return load(lines)
        except ValueError:
            while len(lines) > 1:  # Halve the search for the first bad line.
                half = len(lines) // 2
                try:
                    load(lines[:half])
                    lines = lines[half:]
                except ValueError:
                    lines = lines[:half]
            raise self._bad_line(lines[0]) from None

    def refusal(self, reason: str) -> ValueError:
        return ValueError(f"{self.path} cannot be read as Consistent-Trees text: {reason}")

    def _bad_line(self, bad: bytes) -> ValueError:
        with Path(self.path).open("rb") as file:
            number = next((n for n, line in enumerate(file, 1) if line.strip() == bad.strip()), 0)
        if (found := len(bad.split())) < self._width:
            return self.refusal(
                f"it is truncated or damaged: line {number} has {found} of {self._width} columns"
            )
        return self.refusal(
            f"line {number} has a value that is no number, or an id that is not whole"
        )

    def _read_head(self) -> bytes:
        """Note the comments, the count and the start, and return the first row."""
        with Path(self.path).open("rb") as file:
            in_tree = False
            while raw := file.readline(_LONGEST_HEADER):
                line = raw.removeprefix(codecs.BOM_UTF8).strip()
                if is_tree_mark(line):
                    in_tree = True
                elif line.startswith(b"#"):
                    self._comments.append(line.lstrip(b"#").decode("latin1"))
                elif line and in_tree:
                    return line
                elif line.isdigit():
                    self.announced = int(line)
                elif line:
                    raise self.refusal(
                        "it has rows before any line '#tree'. Give tree_*.dat, not a list of haloes"
                    )
                if not in_tree:
                    self.start = file.tell()
        raise self.refusal("it is truncated, or has no trees")


def _column_names(line: str) -> list[str]:
    names = [re.sub(r"\(\d+\)$", "", word).lower() for word in line.split()]
    return [_OTHER_NAMES.get(name, name) for name in names]
