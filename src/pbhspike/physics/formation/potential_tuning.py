"""Fits of a potential's parameters to the CMB's amplitude, and to an abundance of PBHs."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from pbhspike.exceptions import InputError, print_status, show_status
from pbhspike.physics.cosmology import Cosmology, convert_astropy_cosmology
from pbhspike.physics.formation.collapse_method import CollapseMethod, Statistics
from pbhspike.physics.formation.root_search import Trial, find_sign_changes, search_root
from pbhspike.physics.spectra import potential
from pbhspike.physics.spectra.mukhanov_sasaki import ExcessPowerError
from pbhspike.physics.spectra.potential import InflatonSpectrum, PotentialDefinition
from pbhspike.physics.validation import (
    convert_fields,
    convert_to_unit,
    declare_field,
    format_suggestion,
)

logger = logging.getLogger("pbhspike")

_LN_FRACTION_TOLERANCE = 1e-3
_LN_A_S_TOLERANCE = 1e-5
_MAX_NORMALIZATION_STEPS = 20
_MIN_AMPLITUDE_EXPONENT = 0.01  # of |d ln A_s / d ln parameter|
_PROPORTIONALITY_TOLERANCE = 1e-12
_MAX_FIXED_PIVOT_LN_FACTOR = 1e-3  # on V; with instant reheating, it moves the pivot by a quarter


@dataclass(frozen=True)
class TuningTarget:
    """The parameter to tune, and the abundance of PBHs that it must give."""

    parameter: str = field(doc="Name of the formula's parameter to tune.")
    bracket: Sequence[float] | None = field(
        default=None, doc="Search interval. By default the search starts from its value."
    )
    fraction: float = declare_field("Target dark matter fraction f in PBHs.", 1.0, ge=1e-100, le=1)

    def __post_init__(self) -> None:
        convert_fields(self)
        if self.bracket is None:
            return
        ends = convert_to_unit("bracket", self.bracket)
        if ends.shape != (2,) or not np.isfinite(ends).all() or ends[0] == ends[1]:
            raise InputError(f"bracket is {self.bracket!r:.60}; give two different finite numbers.")
        object.__setattr__(self, "bracket", tuple(sorted(ends.tolist())))


def format_parameter_values(values: Mapping[str, float]) -> str:
    """Return text such as "A=0.00117,V0=7e-11", with every digit, as a command takes it."""
    return ",".join(f"{name}={value!r}" for name, value in values.items())


def validate_free_names(key: str, names: Iterable[str], arguments: Mapping[str, Any]) -> None:
    """Raise `InputError` if a scan or a sampler varies a parameter that the fit would overwrite.

    Parameters
    ----------
    key : str
        The option that lists `names`, for the error message.
    names : iterable of str
        The parameters that vary.
    arguments : mapping
        The keys of a spectrum's entry, or the fields of a `PotentialFit`.
    """
    tune = arguments.get("tune")
    tuned = tune.get("parameter") if isinstance(tune, Mapping) else getattr(tune, "parameter", tune)
    for name in names:
        if name in (tuned, arguments.get("normalize")):
            raise InputError(
                f"{key}: {name} is fitted by the spectrum's `tune` or `normalize`, which would "
                "overwrite its values. Vary another parameter."
            )


def _solve_variant(definition: PotentialDefinition, previous: InflatonSpectrum) -> InflatonSpectrum:
    """Solve `definition`, and reuse `previous` if the two potentials differ by a factor."""
    trajectory = previous.trajectory
    ratios = definition.sample_potential(trajectory.phi) / trajectory.potential
    if not np.ptp(ratios) < _PROPORTIONALITY_TOLERANCE * ratios[0]:
        return definition.solve_spectrum(definition.solve_trajectory())
    trajectory = trajectory.scale_potential(ratios[0])
    if definition.efolds or abs(math.log(ratios[0])) < _MAX_FIXED_PIVOT_LN_FACTOR:
        return replace(previous, trajectory=trajectory)
    return definition.solve_spectrum(trajectory)


def _solve_amplitude(
    definition: PotentialDefinition, spectrum: InflatonSpectrum, name: str, a_s: float
) -> tuple[float, InflatonSpectrum]:
    """Return the value of `name` that gives `a_s`, and its spectrum, by secant steps in logs."""
    value = definition.parameters[name]
    phi = np.interp([0.0], spectrum.trajectory.efolds, spectrum.trajectory.phi)
    probe = definition.build_variant(PotentialDefinition, **{name: 1.01 * value})
    ratio = (probe.sample_potential(phi) / definition.sample_potential(phi)).item()
    exponent = math.log(ratio, 1.01) if ratio > 0 else 0.0  # A_s is roughly proportional to V
    cause = "A_s hardly depends on it"
    for _ in range(_MAX_NORMALIZATION_STEPS):
        ln_ratio = math.log(a_s / spectrum.a_s)
        if abs(ln_ratio) < _LN_A_S_TOLERANCE:
            return value, spectrum
        if abs(exponent) < _MIN_AMPLITUDE_EXPONENT or abs(ln_ratio / exponent) > 300:
            break
        ln_step, previous = ln_ratio / exponent, spectrum
        value *= math.exp(ln_step)
        try:
            variant = definition.build_variant(PotentialDefinition, **{name: value})
            spectrum = _solve_variant(variant, previous)
        except InputError as error:
            cause = f"{name} = {value:.6g} fails ({error})"
            break
        exponent = math.log(spectrum.a_s / previous.a_s) / ln_step
    else:
        cause = "the search does not converge"
    raise InputError(
        f"normalize: no value of {name} was found that gives A_s = {a_s:g}: {cause}. Name a "
        "parameter that multiplies all of V."
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class PotentialFit(PotentialDefinition):
    """A potential with parameters that are yet to be fitted. Their values are the first guess.

    Parameters
    ----------
    normalize : str, optional
        The parameter that is fitted to the cosmology's A_s.
    tune : TuningTarget, optional
        The parameter that is fitted to an abundance of PBHs.
    """

    normalize: str | None = None
    tune: TuningTarget | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        validate_fitted_names(self.parameters, self.normalize, self.tune)

    @property
    def fitted_names(self) -> list[str]:
        """The names of the fitted parameters."""
        return [name for name in (self.tune and self.tune.parameter, self.normalize) if name]

    def _solve_point(
        self, values: Mapping[str, float], cosmology: Cosmology
    ) -> tuple[dict[str, float], InflatonSpectrum]:
        """Return `values` with the normalising parameter fitted, and their spectrum."""
        definition, fitted = self.build_variant(PotentialDefinition, **values), dict(values)
        spectrum = definition.solve_spectrum(definition.solve_trajectory())
        if name := self.normalize:
            fitted[name], spectrum = _solve_amplitude(definition, spectrum, name, cosmology.a_s)
        spectrum.validate_perturbative()
        return fitted, spectrum

    def solve_parameters(self, method: CollapseMethod, cosmology: Cosmology) -> dict[str, float]:
        """Fit the parameters, and show the progress on a terminal.

        Parameters
        ----------
        method : CollapseMethod
            The prescription that gives f.
        cosmology : Cosmology
            Gives A_s and the thermal history.

        Returns
        -------
        dict of str to float
            The value of each of `fitted_names`.

        Raises
        ------
        InputError
            If no solution is found. The message says what the nearest trials gave.
        """
        values = {name: self.parameters[name] for name in self.fitted_names}
        if (target := self.tune) is None:
            return self._solve_point(values, cosmology)[0]
        name, trial_count = target.parameter, 0

        def evaluate_trial(value: float) -> Trial:
            nonlocal trial_count
            trial_count += 1
            try:
                fitted, spectrum = self._solve_point(values | {name: value}, cosmology)
            except InputError as error:
                residual = math.inf if isinstance(error, ExcessPowerError) else -math.inf
                trial = Trial(value, residual, f"fails ({error})")
            else:
                values.update(fitted)
                trial = _evaluate_abundance(value, spectrum, target.fraction, method, cosmology)
            print_status(f"Tuning, trial {trial_count}: {name} = {value!r} {trial.outcome}"[:79])
            return trial

        with show_status(f"Tuning {name}"):
            trials = search_root(evaluate_trial, values[name], target.bracket)
        if not trials[-1].is_root:
            raise _build_tuning_error(target, trials)
        return values


def validate_fitted_names(
    parameters: Mapping[str, float], normalize: str | None, tune: TuningTarget | None
) -> None:
    """Raise `InputError` unless the parameters to fit exist, differ, and can be scaled.

    Parameters
    ----------
    parameters : mapping of str to float
        The formula's parameters.
    normalize, tune
        As for `PotentialFit`.
    """
    names = {"normalize": normalize, "tune": tune.parameter if tune else None}
    for key, name in names.items():
        if name is None:
            continue
        if not isinstance(name, str) or name not in parameters:
            hint = format_suggestion(str(name), parameters) if parameters else "it has none."
            raise InputError(f"{key}: {name!r:.40} is not a parameter of the formula; {hint}")
        if parameters[name] == 0 and not (key == "tune" and tune and tune.bracket):
            raise InputError(f"{key}: {name} is 0, which sets no scale. Start from another value.")
    if normalize is not None and normalize == names["tune"]:
        raise InputError(f"tune and normalize both name {normalize}; give each its own parameter.")


def _evaluate_abundance(
    value: float,
    spectrum: InflatonSpectrum,
    fraction: float,
    method: CollapseMethod,
    cosmology: Cosmology,
) -> Trial:
    """Compare a spectrum's PBHs with `fraction`.

    The peak power diverges as the inverse square of the distance to the value that traps the field.
    So the root of the power factor is nearly linear in any parameter.
    """
    from pbhspike.physics.formation.formed_mass_function import FormationSolver  # imports SciPy

    collapse = next(FormationSolver(spectrum, 1.0, cosmology, method).iterate_collapses(method))
    factor, ln_fraction = collapse.solve_power_factor(fraction), collapse.compute_ln_fraction()
    if math.isnan(factor):
        return Trial(value, -math.inf, "has no peak whose PBHs would survive until today")
    outcome = f"gives f = {math.exp(ln_fraction):.4g} and needs {factor:.4g} times the power"
    is_root = abs(ln_fraction - math.log(fraction)) < _LN_FRACTION_TOLERANCE
    return Trial(value, 1 - math.sqrt(factor), outcome, is_root)


def _build_tuning_error(target: TuningTarget, trials: Sequence[Trial]) -> InputError:
    name, values = target.parameter, [trial.value for trial in trials]
    summary = f"tune: no {name} from {min(values):.6g} to {max(values):.6g} was found that gives "
    summary += f"f = {target.fraction:g}."
    if changes := find_sign_changes(trials):
        pair = min(changes, key=lambda pair: abs(pair[0].value - values[0]))
        outcomes = ", but ".join(f"{trial.value!r} {trial.outcome}" for trial in pair)
        hint = "Tune another parameter, or move the feature of V."
        return InputError(f"{summary} {name} = {outcomes}. {hint}")
    best = min(trials, key=lambda trial: abs(trial.residual))
    cause = "Every trial overshoots" if best.residual > 0 else "No trial forms enough PBHs"
    return InputError(
        f"{summary} {cause}; at best, {name} = {best.value!r} "
        f"{best.outcome}. Give another bracket, or tune another parameter."
    )


class Potential(potential.Potential):
    """The spectrum class `Potential`, extended by methods that fit its parameters."""

    __doc__ = potential.Potential.__doc__  # `help` shows the base class's parameters

    def _fit_parameters(self, method: CollapseMethod, cosmology: Any, **targets: Any) -> Self:
        if not isinstance(cosmology, Cosmology | None):
            cosmology = convert_astropy_cosmology(cosmology)
        fit = replace(self.build_variant(PotentialFit), **targets)
        values = fit.solve_parameters(method, cosmology or Cosmology())
        logger.warning("the fit gives %s", format_parameter_values(values))
        return self.build_variant(type(self), **values)

    def normalize_amplitude(self, name: str, *, cosmology: Any = None) -> Self:
        """Fit a parameter to the CMB's amplitude A_s.

        Parameters
        ----------
        name : str
            The parameter; best one that multiplies all of V.
        cosmology : Cosmology, optional
            Gives A_s. The default is Planck 2018.

        Returns
        -------
        Potential
            A new potential, with the fitted value in `parameters`.

        Raises
        ------
        InputError
            If no value is found.
        """
        return self._fit_parameters(CollapseMethod(), cosmology, normalize=str(name))

    def tune_parameter(
        self,
        name: str,
        bracket: Sequence[float] | None = None,
        fraction: float = 1.0,
        normalize: str | None = None,
        *,
        statistics: Statistics = "threshold",
        qcd: bool = True,
        f_nl: float = 0.0,
        cosmology: Any = None,
    ) -> Self:
        """Fit a parameter to an abundance of PBHs, to 0.1% in f.

        A value that traps the field, or gives a power over 1, counts as too many PBHs.

        Parameters
        ----------
        name : str
            The parameter to tune.
        bracket : pair of float, optional
            Values between which to search. By default the search starts from the present value,
            and probes up to a factor of 10 from it.
        fraction : float
            The PBHs' fraction f of the dark matter, from 1e-100 to 1.
        normalize : str, optional
            Another parameter, which is fitted to the cosmology's A_s at each trial.
        statistics, qcd, f_nl, cosmology : optional
            As for `Model`. The result does not store them, so pass the same wherever you use it.

        Returns
        -------
        Potential
            A new potential, with the fitted values in `parameters`.

        Raises
        ------
        InputError
            If no solution is found. The message says what the nearest trials gave.
        """
        method = CollapseMethod(statistics=statistics, qcd=qcd, f_nl=f_nl)
        target = TuningTarget(str(name), bracket, fraction)
        return self._fit_parameters(method, cosmology, normalize=normalize, tune=target)
