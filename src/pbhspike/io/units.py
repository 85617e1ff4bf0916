"""Conversion of the unit spellings in users' tables to astropy units."""

import re
import warnings
from functools import lru_cache

from astropy import units

# Patterns, which ignore case, and their replacements in astropy's syntax. They apply in order.
_SPELLINGS = {
    r"solar[ _]?mass(es)?"
    r"|\bM[_ ]?\{*(sun|solar|sol|odot|un|uns|o|\u2609|\u2299)\}*(?!\w)": "solMass",
    r"earth[ _]?mass(es)?|\bM[_ ]?\{*(earth|oplus|e|\u2295)\}*(?!\w)": "earthMass",
    r"jupiter[ _]?mass(es)?|\bM[_ ]?\{*(jupiter|jup|j)\}*(?!\w)": "jupiterMass",
    r"kilogram(me)?s?|\bkg\b": "kg",
    r"gram(me)?s?|\bgr?\b": "g",
    r"percent(age)?|per cent|pct": "%",
    r"littleh|h_\{100\}": "h",
    r"hertz|\bhz\b": "Hz",
    r"^strain(\^?2)?(?= ?/)": "1",
    r"^strain(\^?2)?[ *]*(?=Hz)": "",
    r"(sqrt|\br|rt|root|\u221a)[ ({]*Hz[)}]?|Hz\^?[({]?(1/2|0?\.5)[)}]?": "Hz(1/2)",
    r"Hz\^?[({]?-(1/2|0?\.5)[)}]?": "Hz(-1/2)",
    r"\^\{(-?\d)\}": r"^\1",
    r"\u207b\u00b9|\^?[{(] ?-1[})]": "^-1",
    r"mpc": "Mpc",
    r"^h(?=[ /])": "h",
    r"[ _]?(per|over|inv|inverse)[ _]?(?=[kM]?pc)": "/",
    r"^/|^per ": "1/",
    r"\bh ?(?=Mpc)": "h ",
    r"10\^\{?(-?\d+)\}?": r"1e\1",
}

# astropy takes almost any letter before a unit for an SI prefix, so a typo or an abbreviation
# would rescale a column. These are the prefixes beyond nano and giga.
_IMPLAUSIBLE_PREFIXES = tuple("qryzafpTPEZYRQ")


@lru_cache(maxsize=1024)  # each label is tried as a unit many times
def parse_unit(text: str) -> units.UnitBase | None:
    """Return the unit that `text` spells, such as "Msun" or "1/rtHz", or None if it is unknown."""
    text = re.sub(r"^\((.*)\)$", r"\1", text)
    for pattern, replacement in _SPELLINGS.items():
        text = re.sub(pattern, replacement, text.strip(), flags=re.IGNORECASE)
    try:
        with warnings.catch_warnings(action="ignore"):
            unit = units.Unit(text)
    except ValueError, ArithmeticError:  # the latter for a factor that is zero or overflows
        return None
    if not isinstance(unit, units.UnitBase):  # a logarithmic or structured unit
        return None
    prefixed = (base for base in unit.bases if isinstance(base, units.PrefixUnit))
    return None if any(base.name.startswith(_IMPLAUSIBLE_PREFIXES) for base in prefixed) else unit
