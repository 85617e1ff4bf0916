"""The values that the paper prints, and the tolerance that follows from how each is stated."""

import math
import tomllib
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cache
from pathlib import Path

_ROUND_OFF_TOLERANCE = 1e-6
# For a statement in words: the relative difference that the paper calls small, in Sec. IV A.
_VERBAL_TOLERANCE = 0.2


def _compute_last_digit_unit(text: str) -> float:
    """Return one unit in the last digit. Trailing zeros of a plain integer are not significant."""
    number = Decimal(text).normalize() if text.isdigit() else Decimal(text)
    return 10.0 ** int(number.as_tuple().exponent)


@dataclass(frozen=True)
class Claim:
    """One quantitative statement of the paper. paper_values.toml describes the fields.

    Attributes
    ----------
    config_keys : tuple of str
        Dotted config keys or sections that must have the paper's values for the claim to apply.
    """

    id: str
    place: str
    statement: str
    printed: str
    precision: str = "digits"
    config_keys: tuple[str, ...] = ()
    private: bool = False
    kind: str = "result"
    finding: str = ""
    note: str = ""
    figure: str = ""
    wording: str = ""

    def is_affected_by(self, key: str) -> bool:
        """Return whether the dotted `key` equals, contains or is inside one of `config_keys`."""
        return any(
            f"{key}.".startswith(f"{dependency}.") or dependency.startswith(f"{key}.")
            for dependency in self.config_keys
        )

    @property
    def paper_text(self) -> str:
        """The value as the paper prints it, which may be a range, a fraction, a limit or words."""
        prefix = "at most about " if self.precision == "at_most" else ""
        return self.wording or prefix + self.printed

    @property
    def paper_range(self) -> tuple[float, float]:
        """Ends of the printed range, which are equal for a single value."""
        values = [float(Fraction(end)) for end in self.printed.split(" to ")]
        return values[0], values[-1]

    @property
    def paper_value(self) -> float:
        """Printed value, or the geometric mean of a printed range."""
        low, high = self.paper_range
        return low if low == high else math.sqrt(low * high)

    @property
    def accepted_interval(self) -> tuple[float, float]:
        """Closed interval of the values that agree with the paper."""
        low, high = self.paper_range
        match self.precision:
            case "order":  # a power of ten: half a decade
                return low / math.sqrt(10), high * math.sqrt(10)
            case "rough":  # a power of ten given in passing, which may be rounded either way
                return low / 10, high * 10
            case "below":
                return -math.inf, high
            case "at_most":  # "less than or about"
                return -math.inf, high * (1 + _VERBAL_TOLERANCE)
            case "exact":
                tolerance = _ROUND_OFF_TOLERANCE
            case "words":
                tolerance = _VERBAL_TOLERANCE * high
            case "about":  # "around" or "approximately"
                tolerance = _compute_last_digit_unit(self.printed)
            case "digits":
                tolerance = _compute_last_digit_unit(self.printed) / 2
            case other:
                raise ValueError(f"{self.id}: unknown precision {other!r}")
        return low - tolerance, high + tolerance


@cache
def load_claims() -> dict[str, Claim]:
    """Return every claim, by id, in the order of paper_values.toml."""
    data = tomllib.loads(Path(__file__).with_name("paper_values.toml").read_text(encoding="utf-8"))
    claims = {}
    for claim_id, entry in data["claims"].items():
        keys = tuple(key for group in entry.pop("needs", ()) for key in data["needs"][group])
        claims[claim_id] = Claim(id=claim_id, config_keys=keys, **entry)
    return claims


def is_claim_dependency(key: str) -> bool:
    """Return whether changing a config key makes any claim inapplicable.

    Parameters
    ----------
    key : str
        Dotted name of a key or a section.
    """
    return any(claim.is_affected_by(key) for claim in load_claims().values())
