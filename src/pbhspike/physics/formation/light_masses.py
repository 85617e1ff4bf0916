"""Light PBHs with an extended mass function, and the effective masses that represent them.

Poisson species add in the logarithm of the characteristic function: a direct force adds n m^(3/2),
and a variance adds n m^2. So each torque keeps its formula and its distribution, with a moment of
the mass function in place of m. Below, u = psi / f, and masses are in Msun.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pbhspike.exceptions import InputError
from pbhspike.physics.flags import Flags
from pbhspike.physics.formation.abundance_bound import AbundanceBound, compute_abundance_bound
from pbhspike.physics.formation.constraint_curves import ConstraintSet
from pbhspike.physics.formation.mass_function import MassFunction, divide_quietly
from pbhspike.physics.numerics import FloatArray, Floats

# With fewer bodies, the median torque is wrong by over 10%.
_MIN_LIGHT_LIGHT_BODY_COUNT = 100
_MIN_RECOIL_BODY_COUNT = 30

# The cut removes rare heavy bodies and must spare the bulk: at most half of the bodies lie above
# twice their mean mass. This also makes a narrow mass function tend to a single mass.
_MIN_CUT_OVER_MEAN_MASS = 2.0

_SPECIES_PER_DECADE = 2
_LIGHTEST_MASS_FRACTION = 0.03  # joins the first species
_HEAVIEST_MOMENT_FRACTION = 1e-3  # of m_eff; joins the last species


@dataclass(frozen=True, eq=False)
class EffectiveMasses:
    """The effective masses of the light PBHs inside each shell, in Msun.

    Parameters
    ----------
    mass_function : MassFunction
        Only its shape matters, not its f. A member of a batch that has no PBHs gives NaN.
    enclosed_msun : float or ndarray
        Total mass of the light PBHs inside the shell, which broadcasts against the batch. An
        infinite medium has no cut, unless `fixed_cut` sets one.
    fixed_cut : float, optional
        The upper limit of the moments for all shells, in Msun.
    """

    mass_function: MassFunction
    enclosed_msun: Floats = np.inf
    fixed_cut: float | None = None

    @cached_property
    def _total_fraction(self) -> FloatArray:
        return self.mass_function.compute_moment(0)

    @cached_property
    def cut(self) -> FloatArray:
        """The upper limit of the moments: `fixed_cut`, or else the mass that one body exceeds."""
        total = self._total_fraction
        if self.fixed_cut is not None:
            return np.full(np.shape(total + self.enclosed_msun), self.fixed_cut)
        with np.errstate(over="ignore"):
            cut = self.mass_function.solve_tail_start(-1, divide_quietly(total, self.enclosed_msun))
        mean_mass = divide_quietly(total, self.mass_function.compute_moment(-1))
        cut = np.fmax(cut, _MIN_CUT_OVER_MEAN_MASS * mean_mass)
        return np.where(np.isinf(self.enclosed_msun), np.inf, cut)

    def _compute_power_mean(self, order: float, cut: Floats) -> FloatArray:
        """Return (integral dln m u m^order)^(1 / order) up to `cut`; exact for a single mass."""
        single_mass = self.mass_function.single_mass
        moment = self.mass_function.compute_moment(order, 0.0, cut)
        power_mean = divide_quietly(moment, self._total_fraction) ** (1 / order)
        return np.where(single_mass <= cut, single_mass, power_mean)

    @property
    def light_light(self) -> FloatArray:
        """The mass m_ll = (integral dln m u sqrt(m))^2 up to the cut, for light-light torques."""
        return self._compute_power_mean(0.5, self.cut)

    @property
    def recoil(self) -> FloatArray:
        """The mass m_eff = integral dln m u m up to the cut, for the recoil and for relaxation."""
        return self._compute_power_mean(1, self.cut)

    @property
    def fraction_above_cut(self) -> FloatArray:
        """The fraction of the light PBHs' mass above the cut. Like heavy PBHs, it exerts tides."""
        return divide_quietly(self.mass_function.compute_moment(0, self.cut), self._total_fraction)

    def _count_bodies(self, exponent: int) -> FloatArray:
        """Count bodies without the shell's own cut, since the count shows whether it needs one."""
        cut = self.fixed_cut or np.inf
        light_light, recoil = self._compute_power_mean(0.5, cut), self._compute_power_mean(1, cut)
        return self.enclosed_msun / recoil * (light_light / recoil) ** exponent

    @property
    def light_light_body_count(self) -> FloatArray:
        """The effective number of bodies N_ll = `enclosed_msun` m_ll^2 / m_eff^3."""
        return self._count_bodies(2)

    @property
    def recoil_body_count(self) -> FloatArray:
        """The effective number of bodies N_rec = `enclosed_msun` m_ll^4 / m_eff^5."""
        return self._count_bodies(4)

    @property
    def flags(self) -> Flags:
        """The flag `few_bodies`, where N_ll < 100 or N_rec < 30."""
        has_few = self.light_light_body_count < _MIN_LIGHT_LIGHT_BODY_COUNT
        has_few |= self.recoil_body_count < _MIN_RECOIL_BODY_COUNT
        return Flags.from_conditions(few_bodies=has_few)


def split_into_species(mass_function: MassFunction) -> tuple[FloatArray, FloatArray]:
    """Return the mean masses and the mass fractions of bins of half a decade, which preserve m_eff.

    Parameters
    ----------
    mass_function : MassFunction
        One function. The outer two bins include its tails.
    """
    total, moment = mass_function.compute_moment(0), mass_function.compute_moment(1)
    low = mass_function.solve_tail_start(0, (1 - _LIGHTEST_MASS_FRACTION) * total)
    high = mass_function.solve_tail_start(1, _HEAVIEST_MOMENT_FRACTION * moment)
    steps = np.arange(1, _SPECIES_PER_DECADE * float(np.log10(high / low)))
    edges = np.concatenate([[0], low * 10 ** (steps / _SPECIES_PER_DECADE), [np.inf]])
    fractions = mass_function.compute_moment(0, edges[:-1], edges[1:])
    first_moments = mass_function.compute_moment(1, edges[:-1], edges[1:])
    is_occupied = fractions > 0
    return first_moments[is_occupied] / fractions[is_occupied], fractions[is_occupied] / total


@dataclass(frozen=True, eq=False)
class LightMasses:
    """The light PBHs of a scenario, when they have a mass function.

    Parameters
    ----------
    mass_function : MassFunction
        One function, or a batch.
    cut : float, optional
        The mass above which light PBHs act only as tides, in Msun. By default each shell sets its
        own.
    """

    mass_function: MassFunction
    cut: float | None = None

    def __post_init__(self) -> None:
        if not np.all(self.mass_function.compute_moment(0, 0.0, self.cut or np.inf) > 0):
            raise InputError(
                f"mass_cut is {self.cut:g} Msun, and no light PBHs lie below it; raise it."
                if self.cut
                else "light_mass: one of the mass functions has f = 0; remove it from the array."
            )

    def select_member(self, shape: tuple[int, ...], flat_index: int) -> LightMasses:
        """Return the member at `flat_index` of the batch, once broadcast to `shape`."""
        return replace(self, mass_function=self.mass_function.select_member(shape, flat_index))

    def compute_effective_masses(self, enclosed_msun: Floats) -> EffectiveMasses:
        """Return the effective masses in a shell that holds `enclosed_msun` of light PBHs."""
        return EffectiveMasses(self.mass_function, enclosed_msun, self.cut)

    def _substitute_single_mass(self, mass: FloatArray) -> FloatArray:
        """Return `mass`, or the exact mass for members that are monochromatic."""
        single_mass = self.mass_function.single_mass
        return np.where(single_mass > 0, single_mass, mass)

    @cached_property
    def mean_mass(self) -> FloatArray:
        """The mean mass by number, in Msun."""
        mean = self.mass_function.compute_moment(0) / self.mass_function.compute_moment(-1)
        return self._substitute_single_mass(mean)

    @cached_property
    def lower_decile_mass(self) -> FloatArray:
        """The mass below which 10% of f lies, in Msun. Its evaporation sets the flag `hawking`."""
        fraction_above = 0.9 * self.mass_function.compute_moment(0)
        return self._substitute_single_mass(self.mass_function.solve_tail_start(0, fraction_above))

    def compute_shell_flags(self, enclosed_msun: Floats) -> Flags:
        """Return `few_bodies` for a shell that holds `enclosed_msun` of light PBHs.

        A single mass is the paper's model, and is never flagged here.
        """
        flags = self.compute_effective_masses(enclosed_msun).flags
        return flags.clear_where(self.mass_function.single_mass > 0)

    def compute_species(self, enclosed_msun: Floats) -> tuple[FloatArray, FloatArray]:
        """Bin one mass function, up to the cut, into species of a single mass.

        Parameters
        ----------
        enclosed_msun : float
            Total mass of the light PBHs inside the shell, which sets the cut.

        Returns
        -------
        masses : ndarray
            Mass of each species, in Msun.
        fractions : ndarray
            Its fraction of the mass below the cut.
        """
        cut = self.compute_effective_masses(enclosed_msun).cut
        return split_into_species(self.mass_function.truncate_range(0.0, cut))

    def compute_bound(self, limits: ConstraintSet) -> AbundanceBound:
        """Return the largest f that `limits` allow for the whole mass function."""
        return compute_abundance_bound(limits, self.mass_function)
