"""What a table does not say of itself: what parts its cells, and which line is its header."""

import csv
import re
import statistics
from collections.abc import Callable, Iterable, Sequence

from sashimi_like._files.text import is_number

SPACES = " "
"""The delimiter that stands for any run of white space."""
_DELIMITERS = (",", ";", "\t", SPACES)

_BRACKETS = r"[\[(](?:[^\[\]()]|[\[(][^\[\]()]*[\])])*[\])]"
# A quoted phrase, or a word with any unit in brackets that follows it.
_WORD = re.compile(
    rf'"[^"]*"|(?i:(?:scale|expansion) f)actor\b|(?:{_BRACKETS}|\S)+(?:\s+{_BRACKETS}\S*)?'
)
_LABEL = re.compile(r"^\s*(?:col(?:umn)?s|fields|format|header)\s*(?:are\b:?|[:=])\s*", re.I)
_NUMBERED_COLUMN = re.compile(r"\s*(?:col(?:umn)?\.?\s*)?\(?(\d+)[\s:.)=-]+(\S.*)", re.I)


def split(line: str, delimiter: str) -> list[str]:
    """All cells of a line, the empty ones too."""
    if delimiter == SPACES:
        # Only these can start a phrase. Looking for them is far quicker than the pattern.
        if '"' in line or "[" in line or "(" in line or "actor" in line:
            return [word.strip('"') for word in _WORD.findall(line)]
        return line.split()
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return list(map(str.strip, cells))


def guess_delimiter(lines: Sequence[str]) -> str:
    """The delimiter of the last line, which is surely a row."""
    last = re.sub(r'"[^"]*"', "0", lines[-1])
    if ";" in last:
        return ";"
    if _is_parted_by_tabs(last):
        commas_do_the_parting = re.search(r",\s|\s,", last)
        return "," if commas_do_the_parting else "\t"
    if "," not in last or _is_spaced_with_decimal_commas(last):
        return SPACES
    # One number with a decimal comma looks like two, unless the header names a single column.
    header = next((line for line in reversed(lines) if not re.search(r"^\W*\d", line)), ",")
    return SPACES if is_number(last) and "," not in header else ","


def _is_parted_by_tabs(line: str) -> bool:
    """Not so if spaces part some numbers too: then the tabs only line the columns up."""
    words_after_spaces = line.replace("\t", "_").split()[1:]
    return "\t" in line.strip() and not any(map(is_number, words_after_spaces))


def _is_spaced_with_decimal_commas(line: str) -> bool:
    words = line.split()
    return len(words) > 1 and all(map(is_number, words)) and ", " not in line


def trimmed(cells: list[str], delimiter: str) -> list[str]:
    """`cells` without the empty ones that end a line, or the tabs that indent it."""
    start, stop = 0, len(cells)
    while stop and not cells[stop - 1]:
        stop -= 1
    while delimiter == "\t" and start < stop and not cells[start]:
        start += 1
    return cells[start:stop]


def fitted(cells: list[str], delimiter: str, width: int) -> list[str]:
    """`cells` as a row of `width`, if leaving out or keeping its empty ends can make it one."""
    filled = trimmed(cells, delimiter)
    if len(filled) != width and len(cells) >= width and not any(cells[width:]):
        return cells[:width]
    return filled


def usual_width(rows: Iterable[list[str]], delimiter: str) -> int:
    """The commonest number of cells. In a tie the later rows win."""
    return statistics.mode(reversed([len(trimmed(row, delimiter)) for row in rows]))


def first_row(lines: Sequence[list[str]], delimiter: str) -> int | None:
    """Which of the split `lines` is the first under the titles and the header."""
    width = len(trimmed(lines[-1], delimiter))
    rows = [trimmed(cells, delimiter) for cells in lines]
    first = next((index for index, row in enumerate(rows) if _is_full_row(row, width)), None)
    if first is None:
        return None
    # Rows with empty cells may stand between it and a full line of names.
    for index in reversed(range(first)):
        row = rows[index]
        if not _has_values(row) and (len(row) >= width > 1 or is_line_of_units(row)):
            return index + 1
        could_be_a_row = _has_values(row) or len(lines[index]) >= width
        if not could_be_a_row:
            break
    return first


def _is_full_row(row: list[str], width: int) -> bool:
    return all(map(_is_value, row)) or (len(row) == width and _has_values(row))


def _has_values(row: list[str]) -> bool:
    # A slip of the hand, a mass with its unit, or a spreadsheet's error.
    starts_as_number = bool(re.match(r"#|[+-]?\.?\d[^:]*$", row[0]))
    return starts_as_number or any(map(_is_value, row))


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() in ("nan", "inf")


def is_line_of_units(cells: Sequence[str]) -> bool:
    """Whether a line holds the units of the names above it."""
    unit = (
        r"[\[(]?(?:log\w*\W*|[\d.e+^*]+ ?|h\^?-1 ?)*(?:m_?(?:sun|sol|☉)|solmass|(?:[h1]/)?[km]pc)"
    )
    has_none = all(cell in ("", "-", "[-]", "[]") for cell in cells)
    return has_none or any(re.match(unit, cell, re.I) for cell in cells)


def header_in_comments(
    comments: Sequence[str], delimiter: str, width: int, is_known: Callable[[str], bool]
) -> list[str]:
    """The headings that the `comments` above the rows give, if any do.

    That is the comment, or the numbered list, with the most headings that the reader knows: halo
    finders write theirs first. Failing that it is the last comment, if it has one for each column.
    """
    comments = [comment for comment in comments if comment.strip()]
    if not comments:
        return []
    candidates = _numbered_headers(comments, width)
    for comment in reversed(comments):
        candidates += _as_headers(comment, _DELIMITERS, width)
    best = max(candidates, key=lambda header: sum(map(is_known, header)), default=[])
    known = sum(map(is_known, best))
    # A sentence can have as many words as a narrow table has columns, and a known one among them.
    is_last = best in _as_headers(comments[-1], _DELIMITERS, width)
    if known >= min(width, 2) or (known and (is_last or width > 8)):
        return best
    return next(iter(_as_headers(comments[-1], (delimiter, SPACES), width)), [])


def _as_headers(comment: str, partings: Sequence[str], width: int) -> list[list[str]]:
    """The ways in which `partings` make `width` headings of a comment."""
    comment = _LABEL.sub("", comment)
    headers = []
    for parting in partings:
        # Words that single spaces join are one heading if wider gaps part the columns.
        text = re.sub(r"\s{2,}", "\t", comment.strip()) if parting == "\t" else comment
        if parting == SPACES or parting in text:
            headers.append(trimmed(split(text, parting), "\t"))
    return [cells for cells in headers if len(cells) == width and not any(map(is_number, cells))]


def _numbered_headers(comments: Sequence[str], width: int) -> list[list[str]]:
    """The header that comments such as `Column 2: scale factor` make up, if they do."""
    matches = filter(None, map(_NUMBERED_COLUMN.fullmatch, comments))
    headings = {int(match[1]): match[2].strip() for match in matches}
    if list(headings) in (list(range(width)), list(range(1, width + 1))):
        return [list(headings.values())]
    return []
