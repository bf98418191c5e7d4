"""The parts that settings are declared with, and the messages for wrong ones."""

import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic.fields import FieldInfo

from _sashimi_base.checks import carries_unit, in_unit
from sashimi_like._files.text import parse_number, suggestion


class Section(BaseModel):
    """A frozen group of settings."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)


def setting(
    default: Any, description: str, check: Callable[[Any], Any] | None = None, allowed: str = ""
) -> Any:
    """Declare a setting. `check` tidies a value or raises a ValueError that says what to give."""
    field = Field(default, description=description, json_schema_extra={"allowed": allowed})
    if check:
        field.metadata.append(
            BeforeValidator(lambda value: None if value is None else check(value))
        )
    return field


def number(
    default: float | None,
    description: str,
    low: float,
    high: float,
    whole: bool = False,
    unit: str = "",
) -> Any:
    allowed = f"a {'whole ' * whole}number from {low:g} to {high:g}"
    return setting(
        default, description, lambda value: as_number(value, low, high, whole, unit=unit), allowed
    )


def choice(default: str | None, description: str, *names: str) -> Any:
    return setting(default, description, lambda value: as_choice(value, names), ", ".join(names))


def as_number(
    value: Any,
    low: float,
    high: float,
    whole: bool = False,
    *,
    unit: str = "",
    h: float | None = None,
) -> float:
    """`value` as a number in `unit` within the bounds."""
    wanted = f"give a {'whole ' * whole}number from {low:g} to {high:g}"
    if isinstance(value, str):
        try:
            value = int(value) if value.isdecimal() else parse_number(value)
        except ValueError as error:
            raise ValueError(error if "," in value else wanted) from None
    elif carries_unit(value):
        converted = in_unit(value, unit, h)
        value = converted.item() if converted.size == 1 else math.nan
    elif isinstance(value, np.ndarray) and value.size == 1 and not np.ma.is_masked(value):
        value = value.item()
    real: Any = (
        value if isinstance(value, numbers.Real) and not isinstance(value, bool) else math.nan
    )
    if not low <= real <= high or (whole and real % 1):
        raise ValueError(wanted)
    return int(real) if whole else float(real) + 0.0  # The sum turns −0 into 0.


def as_choice(value: Any, names: tuple[str, ...]) -> str:
    """The one of `names` that `value` is, in any letter case."""
    if not isinstance(value, str) or value.strip().lower() not in names:
        raise ValueError(f"choose from {', '.join(names)}.{suggestion(str(value), names)}")
    return value.strip().lower()


def as_path(value: Any) -> str:
    """`value` as an absolute path."""
    if not isinstance(value, str | PathLike):
        raise ValueError("give the path of a file")
    return str(Path(value).expanduser().absolute())


def as_list(value: Any) -> list:
    """The members of a list or an array, or a single value in a list."""
    several = isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0
    if several and len(value) == 0:
        raise ValueError("give at least one value")
    if not several:
        return [value]
    if getattr(value, "unit", None) is not None and not hasattr(value, "to_value"):
        # The members of a table's column are bare numbers, but its slices keep the unit.
        return [value[row : row + 1] for row in range(len(value))]
    return list(value)


def refusal(key: str, value: Any, reason: object) -> ValueError:
    """The error for a wrong setting."""
    if isinstance(value, str):
        shown = value if value[:1] in "-.0123456789" else repr(value)
    elif hasattr(value, "pformat") and isinstance(value, np.ndarray):  # A table's column.
        shown = f"{value.data} {getattr(value, 'unit', None) or ''}".rstrip()
    else:
        shown = str(value)
    return ValueError(f"{key} = {shown} is not allowed: {reason}")


def checked(key: str, value: Any, check: Callable[..., Any], *arguments: Any) -> Any:
    """Apply `check`, and name the setting if it refuses."""
    try:
        return check(value, *arguments)
    except ValueError as error:
        raise refusal(key, value, error) from None


def first_refusal(error: ValidationError, given: Mapping[str, Any]) -> ValueError:
    """The first of pydantic's complaints, in this package's words."""
    problem = error.errors()[0]
    key = ".".join(map(str, problem["loc"]))
    key = next((name for name in given if f"{key}.".startswith(f"{name}.")), key)
    reason = problem.get("ctx", {}).get("error", problem["msg"])
    return refusal(key, given.get(key, problem["input"]), reason)


def fields(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Every setting under `model`, by its dotted key."""
    for name, field in model.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
            yield from fields(field.annotation, f"{name}.")
        else:
            yield prefix + name, field
