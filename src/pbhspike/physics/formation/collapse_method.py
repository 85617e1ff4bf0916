"""Prescriptions for PBH collapse. Their disagreement is the main uncertainty of the abundance.

This module must not import SciPy, which is slow.
"""

from dataclasses import dataclass, replace
from typing import Literal, get_args

from pbhspike.exceptions import InputError
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.validation import (
    convert_to_unit,
    validate_boolean,
    validate_choice,
    validate_range,
)

Statistics = Literal["threshold", "peaks"]
type Window = Literal["top_hat", "bare_top_hat", "gaussian", "wide_gaussian"]

STATISTICS = get_args(Statistics)
MAX_LOG_NORMAL_WIDTH = 10.0  # in ln m; defined here so that a config loads without SciPy
F_NL_RANGE = (-2.0, 10.0)  # over which the abundance was tested
COUPLING_PER_F_NL = 0.6

# A fit, which gives amplitudes within 4% of those from simulated thresholds.
_SOFTENING_EXPONENT = 0.25


@dataclass(frozen=True, kw_only=True)
class CollapseMethod:
    """A collapse prescription: a compaction C > C_c forms a PBH of mass K M_H (C - C_c)^gamma.

    Parameters
    ----------
    statistics : {"threshold", "peaks"}
        Whether to count the volume above the threshold, or the peaks.
    qcd : bool
        Whether the equation of state softens at the QCD transition. Otherwise w = 1/3.
    window : {"top_hat", "bare_top_hat", "gaussian", "wide_gaussian"}
        Smoothing window W(x), with x = kR. Only "top_hat" includes the transfer function. The last
        two are W^2 = exp(-x^2 / 2) and exp(-x^2). Each window needs its own C_c and K.
    threshold : float
        C_c for w = 1/3.
    prefactor : float
        K.
    critical : bool
        Whether the collapse is critical. Otherwise C is linear in the perturbation, and the mass is
        K M_H.
    f_nl : float
        Local non-Gaussianity, within `F_NL_RANGE`. It must be 0 for "peaks".
    """

    statistics: Statistics = "threshold"
    qcd: bool = True
    window: Window = "top_hat"
    threshold: float = 0.55
    prefactor: float = 4.0
    critical: bool = True
    f_nl: float = 0.0

    def __post_init__(self) -> None:
        validate_choice("statistics", self.statistics, STATISTICS)
        validate_boolean("qcd", self.qcd)
        f_nl = convert_to_unit("f_nl", self.f_nl)
        if f_nl.ndim:
            raise InputError(f"f_nl: give one number, not {f_nl.size}; loop or scan over them.")
        validate_range("f_nl", f_nl, *F_NL_RANGE)
        # Adding 0.0 normalises -0.0, which would have a different cache key.
        object.__setattr__(self, "f_nl", float(f_nl) + 0.0)
        if self.f_nl and self.statistics == "peaks":
            raise InputError(
                f"f_nl is {self.f_nl:g}, but the statistics `peaks` hold only for Gaussian "
                "perturbations. Use the statistics `threshold`, or set f_nl to 0."
            )

    @property
    def coupling(self) -> float:
        """The coupling F = 3 f_NL / 5, in zeta = zeta_G + F zeta_G^2."""
        return COUPLING_PER_F_NL * self.f_nl

    def compute_threshold(self, w: FloatArray) -> FloatArray:
        """Return C_c = `threshold` (3 w)^(1/4), for the equation of state `w`."""
        return self.threshold * (3 * w) ** _SOFTENING_EXPONENT


# The Press-Schechter formalism, as textbooks and many papers apply it to PBHs.
PRESS_SCHECHTER = CollapseMethod(
    qcd=False, window="wide_gaussian", threshold=0.45, prefactor=0.2, critical=False
)


def build_alternative_methods(qcd: bool, f_nl: float = 0.0) -> list[CollapseMethod]:
    """Return the methods in common use, whose results span the spread between methods.

    Parameters
    ----------
    qcd : bool
        Applies to all but `PRESS_SCHECHTER`.
    f_nl : float
        Local non-Gaussianity. Unless it is 0, the two methods that count peaks are omitted.

    Returns
    -------
    list of CollapseMethod
        Eight methods or six, starting with the default.
    """
    default = CollapseMethod(qcd=qcd)
    gaussian_window = replace(default, window="gaussian", threshold=0.25, prefactor=10.0)
    methods = [
        default,
        replace(default, threshold=0.6),
        replace(default, statistics="peaks"),
        replace(default, threshold=0.5),
        replace(default, window="bare_top_hat"),
        gaussian_window,
        replace(gaussian_window, statistics="peaks"),
        PRESS_SCHECHTER,
    ]
    if f_nl:
        return [replace(method, f_nl=f_nl) for method in methods if method.statistics != "peaks"]
    return methods
