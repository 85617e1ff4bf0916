"""The spectrum of single-field inflation with an arbitrary potential."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import constants as si

from pbhspike.exceptions import InputError
from pbhspike.physics.constants import ENTROPY_DEGREES_TODAY
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.numerics import FloatArray, Floats
from pbhspike.physics.observables import MAX_R, PLANCK_A_S, PLANCK_N_S, compute_pivot_excess_factors
from pbhspike.physics.spectra import inflaton, mukhanov_sasaki
from pbhspike.physics.spectra.formula import Formula
from pbhspike.physics.spectra.function_potential import FunctionPotential, bind_parameters
from pbhspike.physics.spectra.inflaton import InflationModel, InflatonTrajectory
from pbhspike.physics.spectra.mukhanov_sasaki import (
    INITIAL_K_OVER_AH,
    InflationBackground,
    SolvedModes,
)
from pbhspike.physics.spectra.potential_table import PotentialTable
from pbhspike.physics.spectra.primordial import PIVOT_PER_MPC, Spectrum
from pbhspike.physics.validation import convert_fields, convert_to_unit, declare_field

if TYPE_CHECKING:
    from astropy.table import QTable
    from scipy.interpolate import CubicSpline

EFOLDS_RANGE = (15.0, 100.0)

_MIN_EFOLDS_BEFORE_PIVOT = 8.0  # lets the pivot's mode start at `INITIAL_K_OVER_AH`
_MAX_REFINEMENTS = 9
_MAX_REFINED_MODE_COUNT = 20_000  # bounds the cost for a V with features at every phi
_REFINED_NEIGHBOURS = 32  # on each side; they cover stretches where an oscillation is aliased
_SPLINE_TOLERANCE = 2e-3
_STANDARD_MODEL_DEGREES = 106.75
_TABLE_TOLERANCE = 0.02  # of ln epsilon, and so of ln P, between all rows and half of them


class _Constants(Mapping[str, float]):
    """A formula's constants, read-only. Unlike `MappingProxyType`, it can be pickled."""

    def __init__(self, values: dict[str, float]) -> None:
        self._values = values

    def __getitem__(self, name: str) -> float:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)


def _convert_parameters(parameters: Any) -> dict[str, float]:
    if not isinstance(parameters, Mapping):
        raise InputError('parameters: give numbers by name, such as {"V0": 1e-10}, or {}.')
    converted = {}
    for name, value in parameters.items():
        number = convert_to_unit(f"parameters: {name}", value)
        if number.ndim or not np.isfinite(number):
            raise InputError(f"parameters: {name} is {value!r:.40}; give one finite number.")
        converted[name] = float(number)
    return converted


def _convert_table(table: Any) -> PotentialTable | None:
    if table is None or isinstance(table, PotentialTable):
        return table
    if not isinstance(table, tuple | list | np.ndarray) or len(table) != 2:
        raise InputError("table: give a pair of arrays, (phi, V).")
    return PotentialTable(*table)


def _compute_instant_efolds(trajectory: InflatonTrajectory) -> float:
    """Compute the e-folds from the pivot's horizon exit to the end, for instant reheating.

    Reheating gives 3 H^2 = pi^2 g T^4 / 30, and entropy conservation a = (g_today / g)^(1/3)
    T_CMB / T. Before the start of the trajectory, H is taken to be constant.
    """
    efolds, ln_hubble_end = trajectory.efolds, trajectory.ln_hubble[-1]
    ln_temperature = math.log(90 / (math.pi**2 * _STANDARD_MODEL_DEGREES)) / 4 + ln_hubble_end / 2
    t_cmb_per_mpc = si.k * Cosmology.t_cmb_k / (si.hbar * si.c) * si.mega * si.parsec
    at_per_mpc = math.cbrt(ENTROPY_DEGREES_TODAY / _STANDARD_MODEL_DEGREES) * t_cmb_per_mpc
    ln_k_end_over_pivot = ln_hubble_end - ln_temperature + math.log(at_per_mpc / PIVOT_PER_MPC)
    ln_ah = efolds + trajectory.ln_hubble
    ln_pivot = ln_ah[-1] - ln_k_end_over_pivot
    before_start = efolds[0] + ln_pivot - ln_ah[0]
    pivot = np.interp(ln_pivot, np.maximum.accumulate(ln_ah), efolds, left=before_start)
    return float(efolds[-1] - pivot)


def _build_adaptive_spline(function: Callable[[FloatArray], Any], x: FloatArray) -> CubicSpline:
    """Build a spline, and bisect the intervals where the even nodes mispredict the odd ones.

    This resolves the oscillations that a sharp feature of V excites.
    """
    from scipy.interpolate import CubicSpline  # deferred: every command imports this module

    y = function(x)
    for _ in range(_MAX_REFINEMENTS):
        predicted = CubicSpline(x[::2], y[::2])(x[1:-1])
        is_inaccurate = np.abs(predicted / y[1:-1] - 1) > _SPLINE_TOLERANCE
        if not is_inaccurate.any() or len(x) > _MAX_REFINED_MODE_COUNT:
            break
        neighbour_counts = np.convolve(is_inaccurate, np.ones(2 * _REFINED_NEIGHBOURS), "same")
        midpoints = ((x[1:] + x[:-1]) / 2)[np.append(neighbour_counts, neighbour_counts[-1]) > 0]
        order = np.argsort(np.append(x, midpoints))
        x, y = np.append(x, midpoints)[order], np.append(y, function(midpoints))[order]
    return CubicSpline(x, y)


@dataclass(frozen=True, eq=False)
class InflatonSpectrum(Spectrum):
    """The solved perturbations of a potential.

    Parameters
    ----------
    trajectory : InflatonTrajectory
        The background, with N = 0 when the pivot scale leaves the horizon.
    modes : SolvedModes
        The curvature perturbations.
    r : float
        The tensor-to-scalar ratio.
    """

    trajectory: InflatonTrajectory
    modes: SolvedModes
    r: float

    @classmethod
    def from_trajectory(cls, trajectory: InflatonTrajectory, pivot: float) -> Self:
        """Solve the modes, for a pivot scale that leaves the horizon at N = `pivot`."""
        trajectory = replace(trajectory, efolds=trajectory.efolds - pivot)
        efolds, ln_ah = trajectory.efolds, trajectory.ln_ah
        ln_z = efolds + np.log(2 * trajectory.epsilon) / 2
        min_ln_k = max(ln_ah[0] + math.log(INITIAL_K_OVER_AH), mukhanov_sasaki.MIN_LN_K)
        max_ln_k = np.interp(efolds[-1] - mukhanov_sasaki.FREEZE_OUT_EFOLDS, efolds, ln_ah)
        start = max(int(np.argmax(ln_ah > min_ln_k - math.log(INITIAL_K_OVER_AH))) - 1, 0)
        background = InflationBackground(efolds[start:], ln_ah[start:], ln_z[start:], True)

        refined, initial_k_over_ah = mukhanov_sasaki.resolve_excited_modes(
            background, math.exp(max_ln_k)
        )

        def solve_modes(ln_k: FloatArray) -> Any:
            k = np.exp(ln_k)
            modes = mukhanov_sasaki.solve_curvature_modes(refined, k, initial_k_over_ah)
            return modes * k**1.5 / (math.sqrt(2) * math.pi)

        ln_k = np.arange(min_ln_k, max_ln_k, mukhanov_sasaki.LN_K_STEP)
        modes = SolvedModes(_build_adaptive_spline(solve_modes, ln_k), ln_ah.max())
        tensor_power = mukhanov_sasaki.compute_tensor_power(background)
        return cls(trajectory, modes, tensor_power / modes.pivot_power)

    @cached_property
    def hubble_squared(self) -> float:
        """H^2 at N = 0."""
        return math.exp(2 * self.trajectory.pivot_ln_hubble)

    @property
    def a_s(self) -> float:
        """The power at the pivot scale."""
        return self.hubble_squared * self.modes.pivot_power

    def validate_perturbative(self) -> None:
        """Raise `ExcessPowerError` if the power exceeds 1."""
        hint = "Lower V, or the feature that slows the field."
        self.modes.validate_perturbative(self.hubble_squared, hint)

    def compute_power(self, k: FloatArray, cosmology: Cosmology, heavy_mass: Floats) -> FloatArray:
        """Compute the power, which depends on neither `cosmology` nor `heavy_mass`."""
        return self.modes.compute_power(self.hubble_squared, k)

    def find_breakpoints(self, ln_k_min: float, ln_k_max: float) -> FloatArray:
        """Find ln k of the solved modes, and of the minima of the power."""
        return self.modes.breakpoints


@dataclass(frozen=True, eq=False)
class PotentialDefinition:
    """The arguments of a `Potential`, validated but not solved. Its field may be trapped."""

    formula: str | Callable[..., float] = field(
        doc="V(phi), with the reduced Planck mass as 1. It is parsed, and never run as code."
    )
    parameters: Mapping[str, float] = field(
        doc="Values of the formula's constants, by name, at full precision."
    )
    phi_start: float = declare_field("Initial value of the field, which starts in slow roll.")
    efolds: float | None = declare_field(
        "E-folds after k = 0.05 / Mpc exits the horizon; by default for instant reheating.",
        None,
        ge=EFOLDS_RANGE[0],
        le=EFOLDS_RANGE[1],
    )
    phi_end: float | None = declare_field(
        "Field value at which inflation is ended, unless it ends earlier.", None
    )
    slope: Callable[..., float] | None = field(default=None, kw_only=True, repr=False)
    table: PotentialTable | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        convert_fields(self)
        object.__setattr__(self, "parameters", _Constants(_convert_parameters(self.parameters)))
        object.__setattr__(self, "table", _convert_table(self.table))
        if isinstance(self.formula, str):
            if self.slope is not None:
                raise InputError("slope: a text formula is differentiated exactly; omit slope.")
            Formula(self.formula, self.parameters, self.table)
        elif not callable(self.formula) or self.table is not None:
            raise InputError(
                "formula: give text, or a function of phi. A table of V goes with text, as in "
                'Potential("table(phi)", {}, phi_start, table=(phi, V)).'
            )

    def build_variant[T: PotentialDefinition](self, cls: type[T], **values: float) -> T:
        """Return this potential as an instance of `cls`, with other `values` of its parameters."""
        arguments = {key.name: getattr(self, key.name) for key in fields(PotentialDefinition)}
        arguments["parameters"] = {**self.parameters, **values}
        return cls(**arguments)

    def _build_function(self) -> Formula | FunctionPotential:
        if isinstance(self.formula, str):
            return Formula(self.formula, self.parameters, self.table)
        slope = (
            None if self.slope is None else bind_parameters("slope", self.slope, self.parameters)
        )
        return FunctionPotential(bind_parameters("formula", self.formula, self.parameters), slope)

    def sample_potential(self, phi: FloatArray) -> FloatArray:
        """Return V at each element of `phi`. It is not finite where V is undefined."""
        return self._build_function().compute_values(phi)

    def solve_trajectory(self) -> InflatonTrajectory:
        """Solve the background, from N = 0 at `phi_start`."""
        try:
            return inflaton.solve_trajectory(self._build_function(), self.phi_start, self.phi_end)
        except InputError as error:
            if self.table is None:
                raise
            raise type(error)(f"{error} The table has {self.table.coverage}.") from error

    def solve_spectrum(self, trajectory: InflatonTrajectory) -> InflatonSpectrum:
        """Solve the perturbations on `trajectory`. Their power may exceed 1."""
        total = float(trajectory.efolds[-1] - trajectory.efolds[0])
        efolds = self.efolds or _compute_instant_efolds(trajectory)
        if efolds < EFOLDS_RANGE[0]:
            raise InputError(
                f"formula: V is so low that the pivot leaves the horizon only {efolds:.1f} e-folds "
                "before the end. Give V in units of the reduced Planck mass."
            )
        if total < (required := efolds + _MIN_EFOLDS_BEFORE_PIVOT):
            raise InputError(
                f"phi_start: from {self.phi_start:g} the field inflates for {total:.1f} e-folds, "
                f"and must for {required:.1f}: {_MIN_EFOLDS_BEFORE_PIVOT:g} before the pivot "
                f"leaves the horizon, and {efolds:.1f} after. Start higher, or lower efolds."
            )
        return InflatonSpectrum.from_trajectory(trajectory, trajectory.efolds[-1] - efolds)


@dataclass(frozen=True, eq=False)
class Potential(PotentialDefinition, InflationModel):
    """The spectrum of single-field inflation with a given potential, solved at construction.

    The reduced Planck mass is 1. The power is not normalised to the CMB, so compare `a_s`, `n_s`
    and `r` with observations. Power laws extrapolate the solved modes, and modes that never leave
    the horizon have no power. A bump or dip in V whose standard deviation the field crosses in
    under 2e-4 e-folds may be missed. The oscillations that a sharp feature excites are followed
    up to k = 5,000 aH, which includes all those of a feature that lasts 1e-3 e-folds or more.

    Parameters
    ----------
    formula : str or callable
        V(phi) as text, or as a function of phi and of the `parameters` by keyword.
    parameters : mapping of str to float
        The constants of the formula.
    phi_start : float
        Field value at which slow roll starts.
    efolds : float, optional
        E-folds from the horizon exit of k = 0.05 / Mpc to the end of inflation, from 15 to 100.
        The default is that of instant reheating.
    phi_end : float, optional
        Field value at which inflation is cut off. Otherwise it ends when the slow-roll parameter
        epsilon last rises through 1.
    slope : callable, optional
        dV / dphi, if `formula` is a function. The default is a finite difference.
    table : pair of array_like, optional
        Values of phi and V. A text formula calls their spline, as in "V0 * table(phi)".

    Attributes
    ----------
    a_s, r : float
        Scalar amplitude and tensor-to-scalar ratio at k = 0.05 / Mpc, from the solved modes.
    n_s : float
        Spectral index: 1 plus the mean of d ln P / d ln k over one e-fold in k around 0.05 / Mpc,
        from 0.030 to 0.082 / Mpc. Near a feature of V, it differs from the local slope.
    total_efolds : float
        E-folds from `phi_start` to the end of inflation.
    instant_efolds : float
        The value of `efolds` for instant reheating.

    Raises
    ------
    InputError
        If the formula is invalid, inflation is too short or does not end, or the power exceeds 1.
        Also if a table is too coarse to determine the power.
    """

    a_s: float = field(init=False)
    n_s: float = field(init=False)
    r: float = field(init=False)
    total_efolds: float = field(init=False, repr=False)
    instant_efolds: float = field(init=False, repr=False)
    _spectrum: InflatonSpectrum = field(init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        trajectory = self.solve_trajectory()
        self._validate_table(trajectory)
        spectrum = self.solve_spectrum(trajectory)
        spectrum.validate_perturbative()
        # The dataclass is frozen, so its derived fields are set in its dictionary.
        vars(self).update(
            a_s=spectrum.a_s,
            n_s=spectrum.modes.spectral_index,
            r=spectrum.r,
            total_efolds=float(trajectory.efolds[-1]),
            instant_efolds=_compute_instant_efolds(trajectory),
            _spectrum=spectrum,
        )

    def _validate_table(self, trajectory: InflatonTrajectory) -> None:
        """Reject a table that gives another epsilon(phi) without every second row."""
        if self.table is None:
            return
        hint = "Give more rows, with every digit of phi and V, or give a formula."
        definition = self.build_variant(PotentialDefinition)
        try:
            coarse = replace(
                definition, table=self.table.select_alternate_rows()
            ).solve_trajectory()
        except InputError as error:
            raise InputError(
                "table: the grid does not determine the solution, which fails without every "
                f"second row. {hint}"
            ) from error
        direction = np.sign(trajectory.phi[-1] - trajectory.phi[0])
        coarse_epsilon = np.interp(
            direction * trajectory.phi, direction * coarse.phi, coarse.epsilon
        )
        changes = np.abs(np.log(coarse_epsilon / trajectory.epsilon))
        if changes.max() > _TABLE_TOLERANCE:
            raise InputError(
                f"table: without every second row, ln epsilon changes by {changes.max():.2g} at "
                f"phi = {trajectory.phi[changes.argmax()]:.6g}; the limit is {_TABLE_TOLERANCE}. "
                f"{hint}"
            )

    def compute_power(self, k: FloatArray, cosmology: Cosmology, heavy_mass: Floats) -> FloatArray:
        """Compute the power, which depends on neither `cosmology` nor `heavy_mass`."""
        return self._spectrum.compute_power(k, cosmology, heavy_mass)

    def find_breakpoints(self, ln_k_min: float, ln_k_max: float) -> FloatArray:
        """Find ln k of the solved modes, and of the minima of the power."""
        return self._spectrum.find_breakpoints(ln_k_min, ln_k_max)

    def compute_trajectory(self, cosmology: Cosmology) -> InflatonTrajectory:
        """Return the background, which does not depend on `cosmology`."""
        return self._spectrum.trajectory

    def compute_pivot_observables(self, cosmology: Cosmology) -> dict[str, float]:
        """Return a_s, n_s and r, which do not depend on `cosmology`."""
        return {"a_s": self.a_s, "n_s": self.n_s, "r": self.r}

    def compute_background(self) -> QTable:
        """Tabulate the background from `phi_start` to the end of inflation.

        Returns
        -------
        astropy.table.QTable
            The columns are `efolds` since k = 0.05 / Mpc left the horizon, `phi`, `potential`,
            `hubble`, and the slow-roll parameters `epsilon` = -d ln H / dN and `eta` = -(d^2 phi /
            dt^2) / (H dphi / dt). The reduced Planck mass is 1.
        """
        from astropy.table import QTable  # deferred: every command imports this module

        return QTable(self._spectrum.trajectory.columns)

    @property
    def solution(self) -> list[Any]:
        """The real numbers that determine the power, for use in a cache key."""
        modes, trajectory = self._spectrum.modes.spline, self._spectrum.trajectory
        return [modes.x, modes.c.real, modes.c.imag, trajectory.ln_hubble]

    @property
    def cmb_summary(self) -> str:
        """One sentence with A_s, n_s and r, and any conflict with observations."""
        efolds = self.efolds or self.instant_efolds
        clauses = [
            f"the potential gives A_s = {self.a_s:.4g}, n_s = {self.n_s:.4f} and r = {self.r:.2g}, "
            f"{efolds:.1f} e-folds before the end"
        ]
        conflicts = {
            "a_s": f"A_s is far from Planck's {PLANCK_A_S:.3g}",
            "n_s": f"n_s is far from Planck's {PLANCK_N_S:g}",
            "r": f"r is over the limit of {MAX_R:g}",
        }
        factors = compute_pivot_excess_factors(self.a_s, self.n_s, self.r)
        clauses += [conflicts[name] for name, factor in factors.items() if factor > 1]
        if efolds > self.instant_efolds:
            clauses.append(f"even instant reheating gives only {self.instant_efolds:.1f} e-folds")
        return "; ".join(clauses)
