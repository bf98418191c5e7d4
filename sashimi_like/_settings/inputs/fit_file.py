"""Files of fitted transfer-function parameters."""

from os import PathLike
from typing import Any

from sashimi_like._files.text import Pathish
from sashimi_like._files.toml import read_toml
from sashimi_like._settings.schema import as_list, as_number, checked
from tidal import TransferFit

_FORMAT_VERSION = 1


def fit_to_toml(fit: TransferFit, note: str) -> str:
    lines = [f"{name} = {value!r}" for name, value in fit._asdict().items()]
    return "\n".join([f"# {note}", f"format_version = {_FORMAT_VERSION}", *lines, ""])


def read_fit(path: Pathish) -> TransferFit:
    values = {name.lower(): value for name, value in read_toml(path).items()}
    version = values.pop("format_version", _FORMAT_VERSION)
    if checked("format_version", version, as_number, 1, 1e9) != _FORMAT_VERSION:
        raise ValueError(f"{path} is of a later format version; upgrade sashimi-like")
    if odd := values.keys() ^ set(TransferFit._fields):
        raise ValueError(f"{path} must hold a1 to c4 and no more; see {', '.join(sorted(odd))}")
    return TransferFit(**{name: checked(name, values[name], as_number, -50, 50) for name in values})


def as_fit(value: Any) -> tuple[float, ...]:
    """The 15 parameters, from a file or a sequence."""
    numbers = read_fit(value) if isinstance(value, str | PathLike) else as_list(value)
    if len(numbers) != len(TransferFit._fields):
        raise ValueError("give a file from `sashimi-like calibrate`, or 15 numbers")
    fit = TransferFit(*(as_number(number, -50, 50) for number in numbers))
    if min(fit.a4, fit.b4, fit.c4, fit.c0) <= 0:
        raise ValueError("a4, b4, c0 and c4 must be positive")
    return tuple(fit)
