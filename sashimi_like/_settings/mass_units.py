"""Units of mass, as people write them in values, headings and comments."""

import re
from typing import NamedTuple

import numpy as np

_SUN = r"(?:m[ _]?(?:sun|solar|sol|odot|[☉⊙])|solmass|solar[ _]?mass(?:es)?)"
_SCALE = r"(?:1(?:\.0*)?[ed]\+?(?P<exponent>\d+)|10[\^+](?P<power>\d+))"
_GAP = r"[\s_*x×·.()]*"
_INVERSE_H = r"(?:h\s*\^?\s*\(?-1\)?|h[ _-]?inv(?:erse)?|inv(?:erse)?[ _-]?h)"
_OVER_H = rf"(?:/|per|over)[\s_]*h|{_INVERSE_H}"
_UNIT = re.compile(
    rf"(?P<h_first>{_INVERSE_H}{_GAP})?(?:{_SCALE}{_GAP})?(?P<h_before>(?:{_OVER_H}){_GAP})?"
    rf"(?<![a-z]){_SUN}(?P<h_after>{_GAP}(?:{_OVER_H})|_?h)?"
    r"(?![a-z\d^_]|\)?\s*/|\s*h[\d^_-])"  # Not a part of some other unit.
)
_LOGARITHM = re.compile(r"(?<![a-z])(?:log_?10|lg_?10|log|lg|dex)(?![ -]?(?:spac|unif|norm|arith))")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−", "0123456789--")


class MassUnit(NamedTuple):
    """`scale` M☉, perhaps over h. If it is `logarithmic`, values are lg of a mass in that."""

    scale: float = 1.0
    per_h: bool = False
    logarithmic: bool = False

    def to_solar_masses(self, values: np.ndarray | float, h: float) -> np.ndarray | float:
        if self.logarithmic:
            values = 10 ** np.minimum(values, 200.0)
        return values * (self.scale / h if self.per_h else self.scale)

    def __str__(self) -> str:
        unit = "Msun/h" if self.per_h else "Msun"
        if self.scale != 1:
            unit = f"1e{np.log10(self.scale):.0f} {unit}"
        return f"log10({unit})" if self.logarithmic else unit


def plain_text(text: str) -> str:
    """`text` in lower case, without LaTeX or superscripts."""
    text = re.sub("(?=[⁰¹²³⁴⁵⁶⁷⁸⁹⁻])(?<![⁰¹²³⁴⁵⁶⁷⁸⁹⁻])", "^", text).translate(_SUPERSCRIPTS)
    text = re.sub(r"\\(?:mathrm|rm|text|,)\s*|[\\${}]", "", text.lower())
    return re.sub(r"little[ _-]?h\b", "h", text).replace("**", "^")


def without_logarithm(text: str) -> tuple[str, bool]:
    """Plain `text` without its log, lg or dex, and whether it had one."""
    rest, count = _LOGARITHM.subn("", text)
    return rest, count > 0


def parse_mass_unit(text: str) -> MassUnit:
    """The unit that all of `text` is. No unit is M☉."""
    rest, logarithmic = without_logarithm(plain_text(text))
    rest = re.sub(r"[\[\]()]", " ", rest).strip()
    if not rest or re.fullmatch(_OVER_H, rest):
        return MassUnit(1.0, bool(rest), logarithmic)
    if match := _UNIT.fullmatch(rest):
        return _unit_of(match)._replace(logarithmic=logarithmic)
    raise ValueError(f"the unit {text!r} is unknown; give Msun or Msun/h")


def units_in(sentence: str) -> list[MassUnit]:
    """The units that a plain `sentence` states. `in 1e10 Msun` does, and `above 1e10 Msun` not."""
    found = []
    for match in _UNIT.finditer(sentence):
        before, unit = sentence[: match.start()], _unit_of(match)
        is_stated = re.search(r"(?:\bin|\bunits?(?: of| is| are)?\s*[:=]?|[\[(/]|^)\s*$", before)
        is_amount = re.search(r"\d[\s*x×]*$", before) or (unit.scale != 1 and not is_stated)
        is_denied = re.search(r"\b(?:not|from|than)(?: in)?\s*$", before)
        if not (is_amount or is_denied):
            found.append(unit)
    return found


def speaks_of_h(sentence: str) -> bool:
    """Whether a plain `sentence` divides anything but a length by h."""
    no_lengths = re.sub(rf"pc{_GAP}(?:{_OVER_H})|{_INVERSE_H}{_GAP}c?[kmg]?pc", "", sentence)
    words = r"\b(?:per|includes?|including|with) h(?!\s*=)"
    negative_power = r"\bh(?:_?\d+)?\s*\^?\(?-\d"
    return bool(re.search(rf"(?:/\s*h|{words}|{negative_power})(?![a-z])", no_lengths))


def _unit_of(match: re.Match[str]) -> MassUnit:
    exponent = min(int(match["exponent"] or match["power"] or 0), 99)
    per_h = any(match[group] for group in ("h_first", "h_before", "h_after"))
    return MassUnit(float(f"1e{exponent}"), per_h)
