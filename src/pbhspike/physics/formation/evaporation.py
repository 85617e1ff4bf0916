"""Hawking evaporation: the lifetime of a black hole, and the PBHs that are gone by today."""

from typing import Any

import numpy as np

from pbhspike.physics.constants import GRAMS_PER_SOLAR_MASS, SECONDS_PER_YEAR
from pbhspike.physics.numerics import Floats

_REFERENCE_MASSES_G = np.array([1e11, 5.1e14])
_REFERENCE_LIFETIMES_YR = np.array([407e3 / SECONDS_PER_YEAR, 13.8e9])
_LN_COEFFICIENTS = np.log(_REFERENCE_LIFETIMES_YR / _REFERENCE_MASSES_G**3)

MIN_SURVIVING_MASS = float(_REFERENCE_MASSES_G[1] / GRAMS_PER_SOLAR_MASS)
"""Initial mass in Msun, 2.6e-19, below which a PBH has evaporated by today."""

NEGLIGIBLE_EVAPORATED_FRACTION = 1e-10
"""The f below which evaporated PBHs are ignored. AMS-02 allows 9e-11 at 1.6e-19 Msun
(arXiv:2403.04988, as tabulated in PBHbounds)."""


def is_evaporation_untested(evaporated_fraction: Floats) -> Any:
    """Return whether evaporated PBHs need the limits from nucleosynthesis and the CMB.

    Those limits are not implemented.

    Parameters
    ----------
    evaporated_fraction : float or ndarray
        The f that the PBHs under `MIN_SURVIVING_MASS` would have without evaporation.

    Returns
    -------
    bool or ndarray of bool
        True where it exceeds `NEGLIGIBLE_EVAPORATED_FRACTION`.
    """
    return evaporated_fraction > NEGLIGIBLE_EVAPORATED_FRACTION


def compute_lifetime_yr(mass_msun: Floats) -> Floats:
    """Compute the Hawking lifetime of a black hole.

    Below about 1e11 g it emits every known particle, and lasts 407 s (m / 1e10 g)^3
    (arXiv:2002.12778). At 5.1e14 g it is cooler, emits fewer species, and lasts 13.8 Gyr
    (arXiv:1702.08069). The coefficient of m^3 is interpolated between these masses in logarithms,
    and is constant outside them.

    Parameters
    ----------
    mass_msun : float or ndarray
        Initial mass, in Msun.

    Returns
    -------
    float or ndarray
        Lifetime, in years.
    """
    mass_g = mass_msun * GRAMS_PER_SOLAR_MASS
    ln_coefficient = np.interp(np.log(mass_g), np.log(_REFERENCE_MASSES_G), _LN_COEFFICIENTS)
    return mass_g**3 * np.exp(ln_coefficient)
