"""Settings as TOML."""

import glob
import json
import re
import textwrap
import tomllib
from collections.abc import Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

from sashimi_like._files.text import Pathish
from sashimi_like._files.toml import read_toml
from sashimi_like._settings.pressure import with_stored_pressure
from sashimi_like._settings.schema import as_list
from sashimi_like._settings.settings import FIELDS, FUNCTION_PREFIX, Settings, flat_settings
from sashimi_like._settings.settings_builder import build_settings, flatten

PATH_KEYS = ("cosmology.power_spectrum", "host.table", "trees.files", "evolution.transfer")


def read_settings_file(path: Pathish) -> dict[str, Any]:
    """A settings file as a flat layer. Its paths are relative to it."""
    try:
        values = flatten(read_toml(path))
    except ValueError as error:
        raise error if str(path) in str(error) else ValueError(f"{path}: {error}") from None
    folder = Path(path).absolute().parent
    for key in values.keys() & PATH_KEYS:
        if key == "trees.files":
            patterns = [_beside(folder, name) for name in as_list(values[key])]
            values[key] = [name for pattern in patterns for name in expand(pattern)]
        else:
            values[key] = _beside(folder, values[key])
    return values


def expand(pattern: Any) -> list:
    """The files that a pattern such as `tree*.npz` matches, or else the pattern itself."""
    if not isinstance(pattern, str) or Path(pattern).exists():
        return [pattern]
    return sorted(glob.glob(pattern)) or [pattern]  # noqa: PTH207


def _beside(folder: Path, name: Any) -> Any:
    return str(folder / Path(name).expanduser()) if isinstance(name, str) else name


def to_toml(settings: Settings) -> str:
    """All settings in effect, as the text of a settings file."""
    values = flat_settings(settings)
    return _document({key: f"{_name(key)} = {toml_value(value)}" for key, value in values.items()})


def from_toml(text: str) -> Settings:
    """The settings that `to_toml` wrote. It reads no other file."""
    values = flatten(tomllib.loads(text))
    return with_stored_pressure(build_settings({"redshift": None}, values))


def template() -> str:
    """A settings file with every setting explained, and commented out."""
    entries = {}
    for key, field in FIELDS.items():
        words = textwrap.wrap(f"{field.description} Allowed: {allowed_values(key)}.", 96)
        default = "..." if field.default is None else toml_value(field.default)
        entries[key] = "\n".join(
            [*(f"## {line}" for line in words), f"# {_name(key)} = {default}\n"]
        )
    heading = (
        "## Settings for `sashimi-like run`. Remove the single # before those that you change.\n"
    )
    return f"{heading}\n{_document(entries)}"


def allowed_values(key: str) -> str:
    extra: Any = FIELDS[key].json_schema_extra
    return extra["allowed"]


def settings_help() -> str:
    """Every setting, as a section of a numpydoc docstring."""
    lines = ["Other Parameters", "----------------"]
    for key, field in FIELDS.items():
        allowed = allowed_values(key).replace("true, false", "bool")
        default = field.default if isinstance(field.default, bool) else toml_value(field.default)
        need = "optional" if field.default is None else f"default {default}"
        lines += [f"{key} : {allowed}, {need}", f"    {field.description}"]
    return "\n".join(lines)


def toml_value(value: Any) -> str:
    if callable(value):
        name = getattr(value, "__qualname__", type(value).__qualname__)
        return json.dumps(f"{FUNCTION_PREFIX}{getattr(value, '__module__', '')}.{name}")
    if isinstance(value, tuple):
        items = [toml_value(item) for item in value]
        return items[0] if len(items) == 1 else f"[{', '.join(items)}]"
    if isinstance(value, float) and abs(value) >= 1e6:
        digits = next(n for n in range(17) if float(f"{value:.{n}e}") == value)
        return re.sub(r"\+0?", "", f"{value:.{digits}e}")
    return json.dumps(value, ensure_ascii=False)


def _name(key: str) -> str:
    return key.rpartition(".")[2]


def _document(entries: Mapping[str, str]) -> str:
    blocks = []
    for section, keys in groupby(entries, lambda key: key.rpartition(".")[0]):
        lines = [f"[{section}]"] * bool(section) + [entries[key] for key in keys]
        blocks.append("\n".join(lines).rstrip() + "\n")
    return "\n".join(blocks)
