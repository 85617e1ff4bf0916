"""The mass function that a spectrum forms, and the factor on the power that gives a target f."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pbhspike.exceptions import InputError, warn_caller
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.flags import FLAG_DESCRIPTIONS, Flags
from pbhspike.physics.formation.batch import get_batch_shape, iterate_member_masks, iterate_members
from pbhspike.physics.formation.collapse import (
    LN_K_LATTICE,
    LN_MASSES,
    GaussianCollapse,
    has_uncounted_power,
)
from pbhspike.physics.formation.collapse_method import CollapseMethod, build_alternative_methods
from pbhspike.physics.formation.constraint_curves import is_overclosed
from pbhspike.physics.formation.evaporation import MIN_SURVIVING_MASS, is_evaporation_untested
from pbhspike.physics.formation.mass_function import TabulatedMassFunction, divide_quietly
from pbhspike.physics.formation.non_gaussian_collapse import NonGaussianCollapse
from pbhspike.physics.formation.non_gaussian_power import compute_max_excesses, flag_large_coupling
from pbhspike.physics.formation.power_weights import compute_power_weights
from pbhspike.physics.formation.thermal_history import HORIZON_MASS_RANGE
from pbhspike.physics.numerics import FloatArray, Floats, copy_read_only, unwrap_scalar
from pbhspike.physics.spectra.primordial import Spectrum
from pbhspike.physics.validation import convert_to_unit, validate_broadcast_shapes, validate_range

_MIN_FRACTION = 1e-200  # below this f, the moments underflow
_MAX_CACHED_MEMBER_COUNT = 100  # a collapse holds about 100 kB
_MAX_OUTSIDE_FRACTION = 0.01  # of f, for the flag `thermal_history`
_MAX_LONG_MODE_FRACTION = 0.5  # of sigma_zeta^2, for the flag `long_modes`


class NoPBHsError(InputError):
    """The spectrum's power is too low to form any PBHs."""


@dataclass(frozen=True, eq=False)
class FormationSolver:
    """PBH formation for a spectrum, or for each member of a batch.

    A power factor multiplies the power above Planck's, and broadcasts against the batch.

    Parameters
    ----------
    spectrum : Spectrum
        The spectrum of zeta_G.
    heavy_mass : float or ndarray
        Mass of the heavy PBH in Msun, on which a spectrum may depend.
    cosmology : Cosmology
        Gives the thermal history and Planck's spectrum.
    method : CollapseMethod
        The collapse prescription.
    """

    spectrum: Spectrum
    heavy_mass: Floats
    cosmology: Cosmology
    method: CollapseMethod
    shape: tuple[int, ...] = field(init=False)  # of the batch

    def __post_init__(self) -> None:
        object.__setattr__(self, "heavy_mass", copy_read_only(self.heavy_mass))
        object.__setattr__(self, "shape", get_batch_shape(self.spectrum, self.heavy_mass))

    @cached_property
    def _members(self) -> list[tuple[Spectrum, float]]:
        return list(iterate_members(self.spectrum, self.heavy_mass))

    @cached_property
    def _weights(self) -> list[FloatArray]:
        return [
            compute_power_weights(member, LN_K_LATTICE, self.cosmology, mass)
            for member, mass in self._members
        ]

    @cached_property
    def has_uncounted_power(self) -> NDArray[np.bool_]:
        """Whether each member could form PBHs on scales that the calculation omits."""
        results = [
            has_uncounted_power(member, mass, self.cosmology, self.method.coupling)
            for member, mass in self._members
        ]
        return np.reshape(results, self.shape)

    @cached_property
    def _collapses(self) -> dict[CollapseMethod, list[GaussianCollapse]]:
        return {}

    def iterate_collapses(self, method: CollapseMethod) -> Iterator[GaussianCollapse]:
        """Yield the collapse of each member by `method`, in C order."""
        collapse_class = NonGaussianCollapse if method.f_nl else GaussianCollapse
        collapses = (collapse_class(weights, method, self.cosmology) for weights in self._weights)
        if len(self._weights) > _MAX_CACHED_MEMBER_COUNT:
            return collapses
        if method not in self._collapses:
            self._collapses[method] = list(collapses)
        return iter(self._collapses[method])

    def _map_collapses(
        self, compute: Callable[[Any, float], float], values: Floats, method: CollapseMethod
    ) -> FloatArray:
        """Apply `compute(collapse, value)`, with `values` broadcast against the batch."""
        shape = validate_broadcast_shapes(fraction=np.shape(values), spectrum=self.shape)
        arguments, results = np.broadcast_to(values, shape), np.empty(shape)
        masks = iterate_member_masks(self.shape, shape)
        for collapse, mask in zip(self.iterate_collapses(method), masks, strict=True):
            results[mask] = [compute(collapse, argument) for argument in arguments[mask]]
        return results

    def solve_power_factor(self, fraction: ArrayLike, method: CollapseMethod) -> FloatArray:
        """Solve for the power factor that gives a total f.

        Parameters
        ----------
        fraction : array_like
            The target f, from 1e-200 to 1.
        method : CollapseMethod
            The collapse prescription, which need not be the solver's own.

        Returns
        -------
        ndarray
            The factor; NaN where none gives that f.
        """
        target = convert_to_unit("fraction", fraction)
        validate_range("fraction", target, _MIN_FRACTION, 1)
        return self._map_collapses(GaussianCollapse.solve_power_factor, target, method)

    def compute_outside_fraction(self, factor: Floats) -> FloatArray:
        """Return the fraction of f that forms outside the thermal history, at a power `factor`.

        With uncounted power, it is at least large enough to set the flag `thermal_history`.
        """
        outside = self._map_collapses(
            GaussianCollapse.compute_outside_fraction, factor, self.method
        )
        floor = np.where(self.has_uncounted_power, 2 * _MAX_OUTSIDE_FRACTION, 0)
        return np.maximum(outside, floor)

    def compute_non_gaussian_flags(self, factor: Floats) -> Flags:
        """Return the flags `long_modes` and `large_f_nl`, at a power `factor`."""
        if not self.method.f_nl:
            return Flags()
        long_mode_fraction = self._map_collapses(
            NonGaussianCollapse.compute_long_mode_fraction, factor, self.method
        )
        flags = Flags.from_conditions(long_modes=long_mode_fraction > _MAX_LONG_MODE_FRACTION)
        max_power = factor * compute_max_excesses(self.spectrum, self.heavy_mass, self.cosmology)
        return flags | flag_large_coupling(max_power, self.method.f_nl)


def validate_thermal_history(outside_fraction: FloatArray) -> Flags:
    """Check that the thermal history covers the horizons in which the PBHs form.

    Parameters
    ----------
    outside_fraction : ndarray
        For each member of a batch, the fraction of f that forms outside it.

    Returns
    -------
    Flags
        `thermal_history` where that fraction exceeds 1%.

    Raises
    ------
    InputError
        If it exceeds 50% for every member.
    """
    if np.all(outside_fraction > 0.5):
        low, high = HORIZON_MASS_RANGE
        raise InputError(
            "spectrum: most PBHs form beyond the thermal history, which covers horizon "
            f"masses from {low:g} to {high:g} Msun. Keep its high power between k = 2e4 and "
            "1e22 / Mpc."
        )
    return Flags.from_conditions(thermal_history=outside_fraction > _MAX_OUTSIDE_FRACTION)


def _integrate_evaporated(psi: ArrayLike) -> FloatArray:
    """Integrate a density in ln m, given at `LN_MASSES`, over the PBHs that have evaporated."""
    node_count = np.searchsorted(LN_MASSES, np.log(MIN_SURVIVING_MASS)) + 1
    table = TabulatedMassFunction(LN_MASSES[:node_count], np.asarray(psi)[..., :node_count])
    return table.compute_moment(0, 0.0, MIN_SURVIVING_MASS)


def _normalize_psi(initial_psi: FloatArray, fractions: FloatArray) -> FloatArray:
    """Return today's psi at `LN_MASSES`, given its integrals; 0 if f is below `_MIN_FRACTION`."""
    psi = np.where(np.log(MIN_SURVIVING_MASS) < LN_MASSES, initial_psi, 0)
    integrals = TabulatedMassFunction(LN_MASSES, psi).compute_moment(0)
    factors = np.where(fractions > _MIN_FRACTION, divide_quietly(fractions, integrals), 0)
    return psi * factors[..., None]


@dataclass(frozen=True, eq=False, repr=False)
class FormedMassFunction(TabulatedMassFunction):
    """The mass function that a spectrum forms, without the PBHs that have evaporated by today.

    f is a steep function of the power, so quote it only with `power_factor` and
    `power_factor_spread`. A member of a batch that forms no PBHs has f = 0.

    Parameters
    ----------
    solver : FormationSolver
        The spectrum and the collapse method.

    Attributes
    ----------
    evaporated_fraction : ndarray
        The f that the evaporated PBHs would have had.
    """

    ln_mass: FloatArray = field(init=False)
    psi_values: FloatArray = field(init=False)
    evaporated_fraction: FloatArray = field(init=False)
    solver: FormationSolver

    def __post_init__(self) -> None:
        tables, ln_fractions = [], []
        for collapse in self.solver.iterate_collapses(self.solver.method):
            tables.append(collapse.compute_psi())
            ln_fractions.append(collapse.compute_ln_fraction())
        initial_psi = np.reshape(tables, (*self.solver.shape, -1))
        # The double integral is more accurate than the table, and defines the power factor.
        psi = _normalize_psi(initial_psi, np.exp(ln_fractions).reshape(self.solver.shape))
        evaporated_fraction = copy_read_only(_integrate_evaporated(initial_psi))
        object.__setattr__(self, "evaporated_fraction", evaporated_fraction)
        object.__setattr__(self, "ln_mass", LN_MASSES)
        object.__setattr__(self, "psi_values", psi)
        super().__post_init__()

    def __repr__(self) -> str:
        if self.shape:
            return f"<MassFunction: a batch of shape {self.shape}>"
        fraction = self.compute_moment(0)
        summary = f"f = {fraction:.3g}"
        if fraction:
            central = float(np.exp(self.compute_mean_ln_mass(0, np.inf)))
            low, high = self.compute_mass_spread(central)
            summary += (
                f", mean mass {fraction / self.compute_moment(-1):.3g} Msun, central mass "
                f"{central:.2g} ({low:.2g} to {high:.2g} between methods)"
            )
        if self.flags.has_any("untested_evaporation"):
            summary += f"; evaporated PBHs formed with beta = {self.evaporated_beta:.2g}"
        parts = [summary, self.power_factor_summary, *self.flags.names]
        return f"<MassFunction: {'; '.join(parts)}>"

    @property
    def evaporated_beta(self) -> Floats:
        """The initial abundance of the evaporated PBHs: their density over the radiation's."""
        collapses = self.solver.iterate_collapses(self.solver.method)
        tables = [collapse.compute_psi(at_formation=True) for collapse in collapses]
        return unwrap_scalar(_integrate_evaporated(np.reshape(tables, (*self.shape, -1))))

    def power_factor(self, fraction: ArrayLike = 1.0) -> Floats:
        """Solve for the factor on the power above Planck's that gives a total f.

        Parameters
        ----------
        fraction : array_like
            The target f, from 1e-200 to 1.

        Returns
        -------
        float or ndarray
            The factor for `Spectrum.rescaled`; NaN where none gives that f.
        """
        return unwrap_scalar(self.solver.solve_power_factor(fraction, self.solver.method))

    def power_factor_spread(self, fraction: ArrayLike = 1.0) -> tuple[Floats, Floats]:
        """Compute the range of `power_factor` over eight common methods, or six with f_NL.

        Parameters
        ----------
        fraction : array_like
            The target f, from 1e-200 to 1.

        Returns
        -------
        low, high : float or ndarray
            The smallest and the largest factor.
        """
        methods = self._alternative_methods
        factors = [self.solver.solve_power_factor(fraction, method) for method in methods]
        return unwrap_scalar(np.fmin.reduce(factors)), unwrap_scalar(np.fmax.reduce(factors))

    @property
    def _alternative_methods(self) -> list[CollapseMethod]:
        return build_alternative_methods(self.solver.method.qcd, self.solver.method.f_nl)

    @cached_property
    def _matched_collapses(self) -> list[tuple[GaussianCollapse, float]]:
        """Each method's collapse, this function's first, with the power factor for the same f."""
        fraction = float(self.compute_moment(0).clip(_MIN_FRACTION, 1))
        pairs = []
        for method in dict.fromkeys([self.solver.method, *self._alternative_methods]):
            collapse = next(self.solver.iterate_collapses(method))
            pairs.append((collapse, np.nan_to_num(collapse.solve_power_factor(fraction), nan=1.0)))
        return pairs

    def compute_mass_spread(
        self, mass: float, low: float = 0.0, high: float = np.inf
    ) -> FloatArray:
        """Compute the range of a central mass between methods, for one spectrum.

        Parameters
        ----------
        mass : float
            The central mass by this function's method, in Msun.
        low, high : float
            Only PBHs from horizon masses in this range count, in Msun.

        Returns
        -------
        ndarray
            The smallest and the largest mass, each at the power that gives this function's f.
        """
        masses = [
            collapse.compute_central_mass(factor, low, high)
            for collapse, factor in self._matched_collapses
        ]
        return mass * np.array([np.min(masses), np.max(masses)]) / masses[0]

    @cached_property
    def _outside_fraction(self) -> FloatArray:
        """The fraction of f from outside the thermal history; 1 if all of it is uncounted."""
        outside = self.solver.compute_outside_fraction(1.0)
        return np.where(self._formed_fraction > 0, outside, self.solver.has_uncounted_power)

    @property
    def _formed_fraction(self) -> FloatArray:
        """The f that the PBHs would have without evaporation; 0 below `_MIN_FRACTION`."""
        fraction = self.compute_moment(0) + self.evaporated_fraction
        return np.where(fraction > _MIN_FRACTION, fraction, 0)

    @cached_property
    def flags(self) -> Flags:
        """The flags `overfull`, `thermal_history`, `untested_evaporation` and those of f_NL."""
        fraction = self.compute_moment(0)
        flags = self.solver.compute_non_gaussian_flags(1.0)
        # Without PBHs there is no abundance to flag, but `large_f_nl` also concerns the waves.
        flags = flags.clear_where(np.logical_not(flags.has_any("large_f_nl")) & (fraction == 0))
        return flags | Flags.from_conditions(
            overfull=is_overclosed(fraction),
            untested_evaporation=is_evaporation_untested(self.evaporated_fraction),
            thermal_history=self._outside_fraction > _MAX_OUTSIDE_FRACTION,
        )

    @cached_property
    def power_factor_summary(self) -> str:
        """A clause that gives the power factor for f = 1 and its spread, for one spectrum."""
        factor = self.power_factor()
        if np.isnan(factor):
            return "the spectrum has no power above Planck's that could be scaled to f = 1 today"
        low, high = self.power_factor_spread()
        return f"f = 1 needs {factor:.4g} times the power ({low:.3g} to {high:.3g} between methods)"

    def validate_formation(self) -> None:
        """Raise `InputError` unless some member forms PBHs, mostly within the thermal history."""
        forms_pbhs = (self._formed_fraction > 0) | (self._outside_fraction > 0)
        if not forms_pbhs.any():
            hint = "raise the amplitudes" if self.shape else self.power_factor_summary
            raise NoPBHsError(
                f"spectrum: no PBHs form (f is under {_MIN_FRACTION:g}), since that needs a power "
                f"of about 0.01; {hint}."
            )
        validate_thermal_history(self._outside_fraction[forms_pbhs])

    def compute_range_flags(self, low: Floats, high: Floats) -> Flags:
        """Return `thermal_history` where over 1% of the f in a range of masses lies beyond it."""
        outside = self.compute_moment(0, np.clip(HORIZON_MASS_RANGE[1], low, high), high)
        max_outside = _MAX_OUTSIDE_FRACTION * self.compute_moment(0, low, high)
        return Flags.from_conditions(thermal_history=outside > max_outside)

    def _warn_if_unreliable(self, low: FloatArray, high: FloatArray) -> None:
        if self.compute_range_flags(low, high).names:
            warn_caller(f"these masses: thermal_history, {FLAG_DESCRIPTIONS['thermal_history']}")
