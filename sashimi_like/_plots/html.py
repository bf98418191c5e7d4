"""Summaries for a notebook."""

from collections.abc import Iterable, Sequence
from html import escape


def html_summary(
    title: str, rows: Iterable[Sequence[str]], header: Sequence[str] = (), notes: Iterable[str] = ()
) -> str:
    """A titled table whose rows start with their names, and paragraphs below it."""

    def cells(tag: str, texts: Iterable[str]) -> str:
        return "".join(f'<{tag} style="text-align: left">{escape(text)}</{tag}>' for text in texts)

    head = f"<thead><tr>{cells('th', header)}</tr></thead>" if header else ""
    body = "".join(f"<tr>{cells('th', row[:1])}{cells('td', row[1:])}</tr>" for row in rows)
    below = "".join(f"<p>{escape(note)}</p>" for note in notes)
    table = f"<table>{head}<tbody>{body}</tbody></table>"
    return f"<div><p><strong>{escape(title)}</strong></p>{table}{below}</div>"
