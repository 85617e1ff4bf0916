"""The background cosmology."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pbhspike.exceptions import InputError
from pbhspike.physics.constants import HUBBLE_100, PHOTON_DENSITY_1K, G
from pbhspike.physics.numerics import FloatArray, get_gauss_legendre_rule
from pbhspike.physics.validation import convert_fields, declare_field

_CRITICAL_DENSITY_100 = 3 * HUBBLE_100**2 / (8 * math.pi * G)
_NEUTRINO_EV_PER_OMEGA_H2 = 93.14


@dataclass(frozen=True, kw_only=True)
class Cosmology:
    """A flat Lambda-CDM cosmology. The defaults are those of Planck 2018.

    Parameters
    ----------
    h0 : float
        Hubble constant, in km/s/Mpc, from 20 to 150.
    ombh2, omch2 : float
        Omega_b h^2, from 0.005 to 0.1, and Omega_cdm h^2, from 0.01 to 1.
    mnu_ev : float
        Sum of the neutrino masses, in eV, from 0 to 5.
    n_eff : float
        Effective number of neutrino species, from 1 to 10.
    t_cmb_k : float
        Temperature of the CMB today, in K, from 2 to 3.5.
    a_s, n_s : float
        Curvature power at k = 0.05 / Mpc, from 1e-12 to 1e-6, and its index, from 0.5 to 1.5.

    Raises
    ------
    InputError
        If a parameter is outside its range, or Omega_Lambda would be negative.
    """

    # The ranges are narrow enough for CAMB, and to catch h given for H0.
    h0: float = declare_field(
        "Hubble constant in km/s/Mpc.", 67.36, unit="km / (s Mpc)", ge=20, le=150
    )
    ombh2: float = declare_field("Omega_b h^2.", 0.02237, ge=0.005, le=0.1)
    omch2: float = declare_field("Omega_cdm h^2.", 0.12, ge=0.01, le=1)
    mnu_ev: float = declare_field("Sum of the neutrino masses.", 0.06, unit="eV", ge=0, le=5)
    n_eff: float = declare_field("Effective number of neutrino species.", 3.044, ge=1, le=10)
    t_cmb_k: float = declare_field("Temperature of the CMB today.", 2.7255, unit="K", ge=2, le=3.5)
    a_s: float = declare_field("Curvature power at k = 0.05 / Mpc.", 2.1e-9, ge=1e-12, le=1e-6)
    n_s: float = declare_field("Spectral index of the curvature power.", 0.965, ge=0.5, le=1.5)

    def __post_init__(self) -> None:
        convert_fields(self, prefix="cosmology.")
        if (omega_lambda := self._omega_lambda_h2 / (self.h0 / 100) ** 2) < 0:
            raise InputError(
                f"cosmology: ombh2 + omch2 is {self.ombh2 + self.omch2:.4g}, which with h0 = "
                f"{self.h0:g} leaves Omega_Lambda = {omega_lambda:.2g} in a flat universe. "
                "Lower omch2, or raise h0."
            )

    @property
    def _radiation_density_today(self) -> float:
        """In Msun/pc^3. Neutrinos are counted as massless, as they effectively are at equality."""
        neutrinos_per_photon = self.n_eff * 7 / 8 * (4 / 11) ** (4 / 3)
        return PHOTON_DENSITY_1K * self.t_cmb_k**4 * (1 + neutrinos_per_photon)

    @property
    def _omega_matter_h2(self) -> float:
        """Omega_m h^2 today, including the massive neutrinos."""
        return self.ombh2 + self.omch2 + self.mnu_ev / _NEUTRINO_EV_PER_OMEGA_H2

    @property
    def _omega_lambda_h2(self) -> float:
        omega_radiation_h2 = self._radiation_density_today / _CRITICAL_DENSITY_100
        return (self.h0 / 100) ** 2 - self._omega_matter_h2 - omega_radiation_h2

    @property
    def z_eq(self) -> float:
        """Redshift of matter-radiation equality."""
        matter_density = (self.ombh2 + self.omch2) * _CRITICAL_DENSITY_100
        return matter_density / self._radiation_density_today - 1

    @property
    def rho_dm_eq_msun_pc3(self) -> float:
        """Density of cold dark matter at equality, in Msun/pc^3."""
        return self.omch2 * _CRITICAL_DENSITY_100 * (1 + self.z_eq) ** 3

    @property
    def cdm_fraction(self) -> float:
        """Omega_cdm / (Omega_cdm + Omega_b): the matter that clusters before recombination."""
        return self.omch2 / (self.omch2 + self.ombh2)

    @property
    def t_eq_yr(self) -> float:
        """Time scale of equality, sqrt(3 / (32 pi G rho_rad,eq)), in years.

        With it, a / a_eq = sqrt(t / t_eq) at early times. The true age at equality is 22% less.
        """
        radiation_density = self._radiation_density_today * (1 + self.z_eq) ** 4
        return math.sqrt(3 / (32 * math.pi * G * radiation_density))

    def compute_hubble_rate_per_yr(self, a: FloatArray) -> FloatArray:
        """Return H in 1/yr at the scale factor `a`; massive neutrinos count as matter."""
        omega_radiation_h2 = self._radiation_density_today / _CRITICAL_DENSITY_100
        a4_h2 = omega_radiation_h2 + self._omega_matter_h2 * a + self._omega_lambda_h2 * a**4
        return HUBBLE_100 * np.sqrt(a4_h2) / a**2

    @cached_property
    def age_yr(self) -> float:
        """Age of the universe today, in years."""
        a, weights = get_gauss_legendre_rule(128)
        return float(weights @ (1 / (a * self.compute_hubble_rate_per_yr(a))))


def convert_astropy_cosmology(cosmology: Any) -> Cosmology:
    """Convert an astropy cosmology. It has no primordial spectrum, so Planck's is used.

    Parameters
    ----------
    cosmology : astropy.cosmology.FLRW
        A flat model with baryons, radiation and a cosmological constant.

    Raises
    ------
    InputError
        If `cosmology` is anything else.
    """
    from astropy.cosmology import FLRW

    if not isinstance(cosmology, FLRW):
        raise InputError(
            "cosmology: give a pbhspike.Cosmology, such as Cosmology(h0=70), or one of astropy's; "
            f"got {cosmology!r:.40}."
        )
    # The tolerance admits an Ode0 that is rounded, or that ignores the radiation.
    if abs(cosmology.Ok0) > 1e-3:
        raise InputError(
            f"cosmology: the model is not flat (Ok0 = {cosmology.Ok0:.3g}). Give a FlatLambdaCDM."
        )
    if not np.allclose(cosmology.w([0.0, 1.0, 1e3]), -1):
        raise InputError("cosmology: the dark energy is not a constant. Give a FlatLambdaCDM.")
    if not cosmology.Ob0 or not cosmology.Tcmb0.value:
        raise InputError(
            "cosmology: the model lacks baryons or radiation, which the early universe needs. "
            "Set both, as in FlatLambdaCDM(H0=70, Om0=0.3, Ob0=0.05, Tcmb0=2.7255)."
        )
    return Cosmology(
        h0=cosmology.H0,
        ombh2=cosmology.Ob0 * cosmology.h**2,
        omch2=cosmology.Odm0 * cosmology.h**2,
        mnu_ev=cosmology.m_nu.sum(),
        n_eff=cosmology.Neff,
        t_cmb_k=cosmology.Tcmb0,
    )
