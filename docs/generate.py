"""Write the parts of the manual that come from the code: settings, columns and the API."""

import inspect
import sys
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

sys.path.append(str(Path(__file__).resolve().parent.parent / "benchmarks"))

import numpy as np

import merger_trees
import orbits
import sashimi_like
import tidal
from report import markdown, publish
from sashimi_like._files.columns import HOST_COLUMNS, SUBHALO_COLUMNS
from sashimi_like._settings.settings import FIELDS
from sashimi_like._settings.settings_file import allowed_values, toml_value

# Users receive these, and never build them.
RESULTS = (
    sashimi_like.Catalog,
    sashimi_like.Overmerging,
    merger_trees.Forest,
    merger_trees.MergerTree,
    tidal.Calibration,
)


def settings() -> str:
    rows = [
        (
            f"`{key}`",
            "" if field.default is None else f"`{toml_value(field.default)}`",
            allowed_values(key),
            field.description,
        )
        for key, field in FIELDS.items()
    ]
    return markdown(["key", "default", "allowed", "meaning"], rows)


def columns() -> str:
    tables = []
    for group, spec in (("/hosts", HOST_COLUMNS), ("/subhalos", SUBHALO_COLUMNS)):
        rows = [
            (
                f"`{name}`",
                np.dtype(one.dtype).name + " × 3" * bool(one.shape),
                one.unit,
                one.description,
            )
            for name, one in spec.items()
        ]
        tables.append(markdown([f"`{group}`", "type", "unit", "meaning"], rows))
    return "\n\n".join(tables)


def api() -> str:
    blocks = []
    for package in (sashimi_like, tidal, orbits, merger_trees):
        blocks.append(f"## `{package.__name__}`")
        for name in package.__all__:
            if callable(thing := getattr(package, name)):
                blocks += describe(name, thing)
    return "\n\n".join(blocks)


def describe(name: str, thing: Any) -> Iterator[str]:
    yield f"### `{name}`"
    if thing not in RESULTS:
        yield f"    {name}{signature(thing)}"
    yield inspect.cleandoc(thing.__doc__)
    if not inspect.isclass(thing):
        return
    if thing in RESULTS and (
        fields := [f"`{key}`" for key in inspect.get_annotations(thing) if key[0] != "_"]
    ):
        yield f"It has the attributes {', '.join(fields)}."
    private_bases = thing.__bases__ if thing is sashimi_like.Catalog else ()
    for key, member in (item for one in (thing, *private_bases) for item in vars(one).items()):
        is_property = isinstance(member, property | cached_property)
        if (
            key[0] != "_"
            and (is_property or inspect.isroutine(getattr(thing, key)))
            and key not in inspect.get_annotations(thing)
        ):
            call = "" if is_property else signature(getattr(thing, key))
            yield f"**`.{key}{call}`**  \n{inspect.cleandoc(getattr(thing, key).__doc__)}"


def signature(function: Any) -> str:
    parameters = [
        one.replace(annotation=one.empty)
        for one in inspect.signature(function).parameters.values()
        if one.name != "self"
    ]
    return str(inspect.Signature(parameters)).replace(repr(tidal.TransferFit()), "TransferFit()")


PARTS = {"settings.md": settings, "file-format.md": columns, "api.md": api}

if __name__ == "__main__":
    for page, part in PARTS.items():
        publish(page, part.__name__, part())
