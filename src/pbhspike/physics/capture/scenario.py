"""The scenario: all parameters that the torques on a shell depend on."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Protocol

import numpy as np

from pbhspike.exceptions import InputError
from pbhspike.physics import validity_ranges as ranges
from pbhspike.physics.conventions import CONVENTIONS, FORMULAS_BY_CONVENTION, Convention, Formulas
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.flags import Flags
from pbhspike.physics.formation.constraint_curves import (
    ConstraintSet,
    exceeds_abundance_limit,
    is_overclosed,
)
from pbhspike.physics.formation.evaporation import compute_lifetime_yr
from pbhspike.physics.infall import shell
from pbhspike.physics.infall.infall_model import InfallModel
from pbhspike.physics.infall.registry import build_infall_model
from pbhspike.physics.numerics import FloatArray, Floats
from pbhspike.physics.validation import validate_choice, validate_positive, validate_range

if TYPE_CHECKING:
    from pbhspike.physics.formation.light_masses import LightMasses


class Tides(Protocol):
    """The tides that adiabatic perturbations exert on the shells of one infall model."""

    def compute_ell(self, r_ta_pc: Floats, scenario: Scenario) -> Floats:
        """Compute the rms specific angular momentum of the shell at `r_ta_pc`, in pc^2/yr."""

    def is_nonlinear(self, r_ta_pc: Floats, scenario: Scenario) -> Any:
        """Return whether the perturbations that act on the shell at `r_ta_pc` are nonlinear."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """A heavy PBH in a background of light PBHs.

    Arrays broadcast against each other. Each method identifies a shell by `r_ta_pc`, its
    turn-around radius in pc.

    Parameters
    ----------
    heavy_mass : float or ndarray
        M, in Msun.
    light_mass : float or ndarray
        m, in Msun. With a mass function, it is the effective mass m_eff of the whole spike.
    light_masses : LightMasses, optional
        Mass function of the light PBHs. Set it through `with_masses`.
    heavy_fraction, light_fraction : float or ndarray
        f_h and f_l, the fractions of the dark matter in each population.
    tides : Tides
        Tides of the adiabatic perturbations.
    torque_exponent : float
        The light-light torque grows as (r_ta / r)^torque_exponent during infall.
    convention : {"published", "derived", "cosmological"}
        Selects the infall model and the formulas.
    cosmology : Cosmology
        The background.

    Raises
    ------
    InputError
        If a parameter is outside its range, or `light_mass` is not below `heavy_mass`.
    """

    heavy_mass: Floats
    light_mass: Floats
    light_masses: LightMasses | None = None
    heavy_fraction: Floats
    light_fraction: Floats = 1.0
    tides: Tides
    torque_exponent: float = 0.0
    convention: Convention = "published"
    cosmology: Cosmology = field(default_factory=Cosmology)

    def __post_init__(self) -> None:
        validate_range("heavy_mass", self.heavy_mass, *ranges.HEAVY_MASS_RANGE)
        validate_positive("light_mass", self.light_mass)
        validate_range("heavy_fraction", self.heavy_fraction, 0, 1)
        # The fraction of a mass function may exceed 1; it is flagged, and not rejected.
        validate_range("light_fraction", self.light_fraction, 0, np.inf if self.light_masses else 1)
        validate_range("torque_exponent", self.torque_exponent, *ranges.TORQUE_EXPONENT_RANGE)
        validate_choice("convention", self.convention, CONVENTIONS)
        light, heavy = np.broadcast_arrays(self.light_mass, self.heavy_mass)
        if (invalid := light >= heavy).any():
            raise InputError(
                f"light_mass is not below heavy_mass ({light[invalid][0]:g} and "
                f"{heavy[invalid][0]:g} Msun); the model needs m << M."
            )

    def with_masses(self, masses: LightMasses, fraction: Floats | None = None) -> Scenario:
        """Return a copy whose light PBHs have a mass function.

        Parameters
        ----------
        masses : LightMasses
            The mass function. `light_mass` becomes its effective mass for recoil at r_sp,eq.
        fraction : float or ndarray, optional
            f_l. The default is the integral of the mass function.
        """
        if fraction is None:
            fraction = masses.mass_function.compute_moment(0)
        enclosed_mass = fraction * self.infall.compute_enclosed_mass(self.r_sp_pc)
        light_mass = masses.compute_effective_masses(enclosed_mass).recoil
        return replace(self, light_mass=light_mass, light_masses=masses, light_fraction=fraction)

    @cached_property
    def infall(self) -> InfallModel:
        """The infall model of the convention."""
        return build_infall_model(self.convention, self.heavy_mass, self.cosmology)

    @property
    def formulas(self) -> Formulas:
        """The variant of the paper's formulas that the convention uses."""
        return FORMULAS_BY_CONVENTION[self.convention]

    @property
    def r_s_pc(self) -> Floats:
        """Schwarzschild radius of the heavy PBH, in pc."""
        return shell.compute_schwarzschild_radius(self.heavy_mass)

    @property
    def r_sp_pc(self) -> Floats:
        """Radius r_sp,eq of the spike at equality, in pc."""
        return shell.compute_spike_radius(self.heavy_mass, self.cosmology)

    @property
    def ell_min(self) -> Floats:
        """Capture threshold 4GM / c, in pc^2/yr."""
        return shell.compute_capture_ell(self.heavy_mass)

    @property
    def mean_light_mass(self) -> Floats:
        """Number-weighted mean mass of the light PBHs, in Msun."""
        return self.light_masses.mean_mass if self.light_masses else self.light_mass

    def compute_dark_matter_density(self, r_ta_pc: Floats) -> Floats:
        """Compute the turn-around density of the paper's formulas for ell, in Msun/pc^3."""
        return shell.compute_turn_around_density(r_ta_pc, self.heavy_mass, self.cosmology)

    def compute_light_number_density(self, r_ta_pc: Floats) -> Floats:
        """Compute the number density of light PBHs at turn-around, in 1/pc^3."""
        density = self.light_fraction * self.compute_dark_matter_density(r_ta_pc)
        return density / self.mean_light_mass

    def compute_enclosed_light_mass(self, r_ta_pc: Floats) -> Floats:
        """Compute the mass of the light PBHs in all shells inside `r_ta_pc`, in Msun."""
        return self.light_fraction * self.infall.compute_enclosed_mass(r_ta_pc)

    def compute_light_species(self) -> tuple[FloatArray, FloatArray]:
        """Discretise the light PBHs of the whole spike into species.

        Returns
        -------
        masses, mass_fractions : ndarray
            Each species' mass in Msun, and its fraction of the spike's mass.
        """
        if not self.light_masses or self.light_masses.mass_function.single_mass > 0:
            return np.atleast_1d(self.light_mass), np.ones(1)
        enclosed_mass = self.compute_enclosed_light_mass(self.r_sp_pc)
        return self.light_masses.compute_species(enclosed_mass)

    def compute_equivalent_population(
        self, r_ta_pc: Floats, torque: Literal["light_light", "recoil"]
    ) -> tuple[Floats, Floats]:
        """Compute the equal-mass population that exerts the same torque as the light PBHs.

        Parameters
        ----------
        r_ta_pc : float or ndarray
            Turn-around radius, in pc.
        torque : {"light_light", "recoil"}
            The torque to match. Each depends on a different moment of the mass function.

        Returns
        -------
        mass, number_density : float or ndarray
            In Msun and 1/pc^3.
        """
        mass = self.light_mass
        if self.light_masses:
            enclosed_mass = self.compute_enclosed_light_mass(r_ta_pc)
            mass = getattr(self.light_masses.compute_effective_masses(enclosed_mass), torque)
        return mass, self.light_fraction * self.compute_dark_matter_density(r_ta_pc) / mass

    def compute_tidal_fraction(self, r_ta_pc: Floats) -> Floats:
        """Compute f_h plus the fraction in light PBHs above the mass cut, which act as tides."""
        if not self.light_masses:
            return self.heavy_fraction
        enclosed_mass = self.compute_enclosed_light_mass(r_ta_pc)
        effective_masses = self.light_masses.compute_effective_masses(enclosed_mass)
        return self.heavy_fraction + self.light_fraction * effective_masses.fraction_above_cut

    def exceeds_point_mass_limit(self, r_ta_pc: Floats) -> Any:
        """Return whether the light PBHs inside `r_ta_pc` are too massive to omit their gravity."""
        max_mass = ranges.MAX_ENCLOSED_MASS_RATIO * self.heavy_mass
        return self.compute_enclosed_light_mass(r_ta_pc) > max_mass

    def compute_shell_flags(self, r_ta_pc: Floats) -> Flags:
        """Compute the flags of the shell at `r_ta_pc` that do not depend on the torque."""
        # The paper's conventions use CAMB's transfer function, which includes neutrino masses.
        assumes_massless = self.convention != self.formulas
        is_massive = self.cosmology.mnu_ev > ranges.MAX_NEUTRINO_MASS_EV
        flags = self.compute_hawking_flags(0.0) | Flags.from_conditions(
            comparable_masses=self.light_mass > ranges.COMPARABLE_MASS_RATIO * self.heavy_mass,
            overfull=is_overclosed(self.heavy_fraction + self.light_fraction),
            massive_neutrinos=assumes_massless and is_massive,
            strains_point_mass=self.exceeds_point_mass_limit(r_ta_pc),
        )
        if masses := self.light_masses:
            flags |= masses.compute_shell_flags(self.compute_enclosed_light_mass(r_ta_pc))
        return flags

    def compute_hawking_flags(self, time_yr: float) -> Flags:
        """Compute the flag `hawking` of the light PBHs, `time_yr` years after equality."""
        masses = self.light_masses
        lifetime_yr = compute_lifetime_yr(masses.lower_decile_mass if masses else self.light_mass)
        return Flags.from_conditions(hawking=lifetime_yr < self.cosmology.t_eq_yr + time_yr)

    def compute_abundance_flags(self, limits: ConstraintSet) -> Flags:
        """Compute the flags that compare f_l and f_h with their upper limits.

        Parameters
        ----------
        limits : ConstraintSet
            The abundance limits. An f_h over the built-in ones gets `heavy_over_limit`, not
            `excluded`: for heavy PBHs they depend on models of binaries and accretion, and the
            paper's benchmarks exceed them.
        """
        if self.light_masses:
            bound = self.light_masses.compute_bound(limits)
            max_light, flags = bound.uncapped_fraction, bound.flags
        else:
            max_light, flags = limits.compute_max_fraction(self.light_mass)
        flags |= Flags.from_conditions(
            excluded=exceeds_abundance_limit(self.light_fraction / max_light)
        )
        heavy_excess = self.heavy_fraction / limits.compute_max_fraction(self.heavy_mass)[0]
        heavy_flag = "heavy_over_limit" if limits.is_built_in else "excluded"
        return flags | Flags.from_conditions(**{heavy_flag: exceeds_abundance_limit(heavy_excess)})
