"""The papers behind the models. A *credit* is text that names them by key, as in "{li20}"."""

import re
import tomllib
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from string import Formatter

_MOST_NAMED_AUTHORS = 3


@cache
def references() -> dict[str, dict[str, str]]:
    """The BibTeX fields of each paper, by key."""
    return tomllib.loads((files(__package__) / "references.toml").read_text(encoding="utf-8"))


def label(key: str) -> str:
    """Authors and year, in ASCII: "Parkinson, Cole & Helly 2008"."""
    paper = references()[key]
    without_accents = re.sub(r"\\.|[{}]", "", paper["author"])
    *others, last = names = [name.partition(",")[0] for name in without_accents.split(" and ")]
    if len(names) > _MOST_NAMED_AUTHORS:
        return f"{names[0]} et al. {paper['year']}"
    return f"{', '.join(others)} & {last} {paper['year']}" if others else f"{last} {paper['year']}"


def in_words(credit: str) -> str:
    return credit.format_map({key: label(key) for key in cited_keys([credit])})


def cited_keys(credits: Iterable[str]) -> list[str]:
    """Each paper once, in the order of first mention."""
    keys = (key for credit in credits for _, key, _, _ in Formatter().parse(credit) if key)
    return list(dict.fromkeys(keys))


def bibtex_article(key: str) -> str:
    fields = dict(references()[key])
    if "eprint" in fields:
        fields["archivePrefix"] = "arXiv"
    return bibtex_entry("article", key, fields)


def bibtex_entry(kind: str, key: str, fields: dict[str, str]) -> str:
    # More braces keep a title's capitals.
    fields = fields | {"title": f"{{{fields['title']}}}"}
    lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items())
    return f"@{kind}{{{key},\n{lines}}}"
