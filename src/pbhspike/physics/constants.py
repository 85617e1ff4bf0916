"""Physical constants in the library's units: pc, Msun and years."""

from scipy import constants as si  # astropy.constants would add 0.5 s of imports to every job

_SOLAR_MASS_KG = 1.3271244e20 / si.G  # from the IAU's nominal GM, which is exact by definition

G: float = si.G * _SOLAR_MASS_KG * si.Julian_year**2 / si.parsec**3
"""Gravitational constant, in pc^3 / (Msun yr^2)."""

C: float = si.c * si.Julian_year / si.parsec
"""Speed of light, in pc/yr."""

HUBBLE_100: float = 100 * si.kilo * si.Julian_year / (si.mega * si.parsec)
"""100 km/s/Mpc, in 1/yr."""

PHOTON_DENSITY_1K: float = 4 * si.sigma / si.c**3 * si.parsec**3 / _SOLAR_MASS_KG
"""Mass density of black-body photons at 1 K, in Msun/pc^3."""

ENTROPY_DEGREES_TODAY = 3.931
"""Effective entropy degrees of freedom g_s of today's photons and neutrinos."""

PC_PER_MPC: float = si.mega
GRAMS_PER_SOLAR_MASS: float = _SOLAR_MASS_KG / si.gram
SECONDS_PER_YEAR: float = si.Julian_year
