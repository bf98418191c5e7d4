"""The one reader of users' tables."""

import csv
import re
import statistics
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sashimi_like._files.text import (
    Pathish,
    comma_could_group,
    is_number,
    parse_number,
    read_text,
    suggestion,
)

# A spreadsheet's error, such as #N/A, is a cell and no comment.
_HASH = r"#(?!N/A|[A-Z/0]+[!?])"
_COMMENT = re.compile(rf"\s*(?:{_HASH}|%|!|//)")
_TRAILING_COMMENT = re.compile(rf'{_HASH}[^"]*$')
# A word or a quoted phrase, with any unit in brackets that follows it.
_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[\[(][^\])]*[\])]\S*)?')
_HEADING = re.compile(r"(?:\d+:)?\s*(.*?)\s*(?:[\[(](.*)[\])])?")
_ECSV_UNIT = re.compile(r"\{name: ([^,]+), unit: ([^,}]+)")


@dataclass(frozen=True)
class TableFile:
    """A table's cells as text. Names are in lower case, with underscores for spaces."""

    path: Pathish
    names: list[str]
    """Empty if there is no header."""
    units: list[str]
    rows: list[list[str]]
    lines: list[int]
    preamble: str
    """All that stands above the rows."""

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def numbers(self, column: int) -> np.ndarray:
        values = np.empty(len(self.rows))
        for k, row in enumerate(self.rows):
            try:
                if self._has_decimal_commas and "." in row[column]:
                    raise ValueError(f"{row[column]!r} has a point, among decimal commas")
                values[k] = parse_number(row[column], comma_is_decimal=self._has_decimal_commas)
            except ValueError as error:
                raise self.fault(k, f"in column {column + 1}, {error}") from None
        return values

    def find(self, aliases: Mapping[str, Sequence[str]]) -> dict[str, int]:
        """Where the wanted columns are, under their names or `aliases`. Others get a word."""
        meanings = {alias: name for name, others in aliases.items() for alias in (name, *others)}
        found: dict[str, int] = {}
        for column, heading in enumerate(self.names):
            if heading in meanings and found.setdefault(meanings[heading], column) != column:
                raise ValueError(f"{self.path} has two columns for {meanings[heading]}")
        others = [heading for heading in self.names if heading not in meanings]
        missing = [alias for alias, name in meanings.items() if name not in found]
        for heading in others:
            if hint := suggestion(heading, missing):
                raise ValueError(f"{self.path} has an unknown column {heading!r}.{hint}")
        if others and found:
            warnings.warn(f"{self.path}: not using the column {', '.join(others)}", stacklevel=2)
        return found

    def fault(self, row: int | np.integer, problem: str) -> ValueError:
        return ValueError(f"{self.path}, line {self.lines[row]}: {problem}")

    @cached_property
    def _has_decimal_commas(self) -> bool:
        cells = (cell for row in self.rows for cell in row if "," in cell)
        return any(is_number(cell) and not comma_could_group(cell) for cell in cells)


def read_table(path: Pathish) -> TableFile:
    """Read columns parted by commas, semicolons, tabs or spaces, under any titles and comments."""
    text = read_text(path)
    content, comments = {}, {}
    for number, line in enumerate(text.split("\n"), start=1):
        if mark := _COMMENT.match(line.lstrip('"')):
            comments[number] = line.lstrip('"')[mark.end() :].lstrip("#")
        elif (line := _TRAILING_COMMENT.sub("", line)).strip(' \t,;"'):
            content[number] = line
    if not content:
        raise ValueError(f"{path} holds no table")

    delimiter = _delimiter(list(content.values()))
    cells = {number: _split(line, delimiter) for number, line in content.items()}
    filled = {k for row in cells.values() for k, cell in enumerate(row) if cell}
    cells = {n: [cell for k, cell in enumerate(row) if k in filled] for n, row in cells.items()}
    width = len(cells[max(cells)])
    first = next((number for number, row in cells.items() if _is_data(row, width)), None)
    if first is None:
        raise ValueError(f"{path} holds no rows of numbers")
    above, lines = [n for n in cells if n < first], [n for n in cells if n >= first]
    width = statistics.mode(len(cells[number]) for number in reversed(lines))
    if above and (len(cells[above[-1]]) in (width, len(cells[first])) or len(above) > 1):
        header = cells[above[-1]]
    else:
        header = _header_in_comments(comments, first, delimiter, width)
    expected = len(header) or width
    for number in lines:
        if len(cells[number]) != expected:
            raise ValueError(
                f"{path}, line {number}: {len(cells[number])} values, where {expected} are expected"
            )
    if above and not header and len(cells[above[-1]]) > 1 and delimiter != " ":
        raise ValueError(f"{path}, line {above[-1]}: this header does not match the rows under it")
    preamble = "\n".join(text.split("\n")[: first - 1])
    names, units = _names_and_units(header, dict(_ECSV_UNIT.findall(preamble)))
    return TableFile(path, names, units, [cells[number] for number in lines], lines, preamble)


def _delimiter(lines: list[str]) -> str:
    last = re.sub(r'"[^"]*"', "0", lines[-1])
    if ";" in last:
        return ";"
    if "\t" in last.strip() and not any(map(is_number, last.replace("\t", "_").split()[1:])):
        return "," if re.search(r",\s|\s,", last) else "\t"
    words = last.split()
    if "," not in last or (len(words) > 1 and all(map(is_number, words)) and ", " not in last):
        return " "
    # One number with a decimal comma looks like two, unless the header names a single column.
    header = next((line for line in reversed(lines) if not re.search(r"^\W*\d", line)), ",")
    return " " if is_number(last) and "," not in header else ","


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [word.strip('"') for word in _WORD.findall(line)]
    row = [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]
    while row and not row[-1]:
        row.pop()
    while row and not row[0] and delimiter == "\t":
        row.pop(0)
    return row


def _is_data(row: list[str], width: int) -> bool:
    numeric = [is_number(cell) or cell.lower() in ("nan", "inf") for cell in row]
    starts_as_number = bool(re.match(r"#|[+-]?\.?\d[^:]*$", row[0]))
    return all(numeric) or (len(row) == width and (any(numeric) or starts_as_number))


def _header_in_comments(
    comments: dict[int, str], first: int, delimiter: str, width: int
) -> list[str]:
    """The last comment above the rows, if it has a heading for each column."""
    last = max(
        (number for number, text in comments.items() if number < first and text.strip()), default=0
    )
    for parting in (delimiter, " "):
        if len(header := _split(comments.get(last, ""), parting)) == width:
            return [] if any(map(is_number, header)) else header
    return []


def _names_and_units(header: list[str], declared: dict[str, str]) -> tuple[list[str], list[str]]:
    names, units = [], []
    for heading in header:
        match = _HEADING.fullmatch(heading)
        name, unit = match.groups("") if match else (heading, "")
        names.append(re.sub(r"\s+", "_", name.lower()))
        units.append(unit or declared.get(name, ""))
    return names, units
