"""Formation stage: the spectrum, the PBHs that it makes, and the constraints on them.

The physics of formation is imported on demand, since a model with given masses needs no SciPy.
"""

import logging
import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeIs

import numpy as np

from pbhspike.exceptions import InputError, print_status, show_status
from pbhspike.hints import format_option
from pbhspike.model.cache import ResultStore, cached
from pbhspike.model.estimate import Estimate
from pbhspike.parameters.stages import (
    ConstraintParameters,
    FormationParameters,
    is_mass_function,
)
from pbhspike.physics.capture.validity import Validity
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.flags import Flags
from pbhspike.physics.formation.batch import get_batch_shape, iterate_members
from pbhspike.physics.formation.collapse_method import CollapseMethod
from pbhspike.physics.formation.constraint_curves import (
    ConstraintResult,
    ConstraintSet,
    exceeds_abundance_limit,
)
from pbhspike.physics.formation.evaporation import MIN_SURVIVING_MASS, is_evaporation_untested
from pbhspike.physics.formation.populations import PBHPopulation, PopulationSplit, select_light_pbhs
from pbhspike.physics.formation.potential_tuning import (
    Potential,
    PotentialFit,
    format_parameter_values,
)
from pbhspike.physics.numerics import ArrayDict, Floats, unwrap_scalar
from pbhspike.physics.observables import (
    LVK_FREQUENCY_HZ,
    RESCALED_POTENTIAL_NOTE,
    SpectrumObservables,
)
from pbhspike.physics.spectra.inflation import pack_solution, restore_modes
from pbhspike.physics.spectra.inflaton import InflationModel
from pbhspike.physics.spectra.primordial import (
    Enhanced,
    FixedMassSpectrum,
    PlanckSpectrum,
    Spectrum,
    compute_cmb_power_ratio,
)
from pbhspike.physics.validity_ranges import HEAVY_MASS_RANGE

if TYPE_CHECKING:
    from pbhspike.parameters.entries import InflationFitEntry
    from pbhspike.physics.formation.constraints import ConstraintSummary
    from pbhspike.physics.formation.formed_mass_function import FormationSolver, FormedMassFunction
    from pbhspike.physics.formation.mass_function import MassFunction

logger = logging.getLogger("pbhspike")

# For PBHs that neither the user nor the spectrum gives. The paper normalises its formulas to them.
DEFAULT_HEAVY_FRACTION = 1e-4
DEFAULT_LIGHT_FRACTION = 1.0


class FormationInputs(NamedTuple):
    """All that a formed mass function depends on, as `FormationSolver` takes it."""

    spectrum: Spectrum
    reference_mass: Floats
    cosmology: Cosmology
    method: CollapseMethod


def is_explicit_mass(mass: object) -> TypeIs[Floats]:
    """Return whether a mass option holds numbers, and not None or a mass function."""
    return isinstance(mass, float | np.ndarray)


def is_surrogate(parameters: FormationParameters) -> bool:
    """Return whether the spectrum is the surrogate for the paper's, which moves with M."""
    return isinstance(parameters.spectrum, Enhanced)


def get_reference_mass(parameters: FormationParameters) -> Floats:
    """Return the heavy mass in Msun at which the spectrum is evaluated; 1 if that is immaterial."""
    if parameters.heavy_mass is not None and is_surrogate(parameters):
        return parameters.heavy_mass
    return 1.0


@cached(persist=True)
def _solve_inflation_fit(
    store: ResultStore, targets: InflationFitEntry, f_nl: float, cosmology: Cosmology
) -> ArrayDict:
    from pbhspike.physics.formation.inflation_fit import Inflation

    arguments = targets.model_dump(exclude={"shape"})
    return pack_solution(Inflation.making(**arguments, f_nl=f_nl, cosmology=cosmology))


@cached()
def _fit_inflation(
    store: ResultStore, targets: InflationFitEntry, f_nl: float, cosmology: Cosmology
) -> Spectrum:
    from pbhspike.physics.formation.inflation_fit import Inflation

    solution = _solve_inflation_fit(store, targets, f_nl, cosmology)
    model = Inflation.from_steps(solution["steps"])
    restore_modes(model, solution)
    return model


@cached(persist=True)
def _fit_potential_parameters(
    store: ResultStore, fit: PotentialFit, method: CollapseMethod, cosmology: Cosmology
) -> ArrayDict:
    return {"values": np.array(list(fit.solve_parameters(method, cosmology).values()))}


@cached()
def _fit_potential(
    store: ResultStore, fit: PotentialFit, method: CollapseMethod, cosmology: Cosmology
) -> Potential:
    arrays = _fit_potential_parameters(store, fit, method, cosmology)
    values = dict(zip(fit.fitted_names, arrays["values"].tolist(), strict=True))
    potential = fit.build_variant(Potential, **values)
    logger.warning("with %s, %s", format_parameter_values(values), potential.cmb_summary)
    return potential


def compute_fitted_values(store: ResultStore, parameters: FormationParameters) -> dict[str, float]:
    """Return the parameters of a potential that `tune` and `normalize` fit, if any."""
    if not isinstance(fit := parameters.spectrum, PotentialFit):
        return {}
    potential = _fit_potential(store, fit, parameters.collapse_method, parameters.cosmology)
    return {name: potential.parameters[name] for name in fit.fitted_names}


def build_input_spectrum(store: ResultStore, parameters: FormationParameters) -> Spectrum:
    """Return the spectrum that the option `spectrum` describes, before any rescaling."""
    spectrum = parameters.spectrum or PlanckSpectrum()
    if isinstance(spectrum, Spectrum):
        return spectrum
    if isinstance(spectrum, PotentialFit):
        return _fit_potential(store, spectrum, parameters.collapse_method, parameters.cosmology)
    return _fit_inflation(store, spectrum, parameters.f_nl, parameters.cosmology)


def build_unscaled_inputs(store: ResultStore, parameters: FormationParameters) -> FormationInputs:
    """Return the inputs of formation before any rescaling."""
    return FormationInputs(
        build_input_spectrum(store, parameters),
        get_reference_mass(parameters),
        parameters.cosmology,
        parameters.collapse_method,
    )


@cached()
def build_formation_solver(store: ResultStore, inputs: FormationInputs) -> FormationSolver:
    """Return the solver of `inputs`, which holds the collapses that it has computed."""
    from pbhspike.physics.formation.formed_mass_function import FormationSolver

    return FormationSolver(*inputs)


@cached()
def _solve_formation(store: ResultStore, inputs: FormationInputs) -> FormedMassFunction:
    from pbhspike.physics.formation.formed_mass_function import FormedMassFunction

    return FormedMassFunction(build_formation_solver(store, inputs))


def _solve_single_formation(store: ResultStore, inputs: FormationInputs) -> FormedMassFunction:
    if get_batch_shape(inputs.spectrum, inputs.reference_mass):
        raise InputError(
            "spectrum: PBH masses are derived for one spectrum and one heavy mass, not arrays. "
            "Give both masses, or loop over the values."
        )
    return _solve_formation(store, inputs)


@cached()
def _solve_rescale_factor(store: ResultStore, inputs: FormationInputs) -> float:
    factor = float(_solve_single_formation(store, inputs).power_factor())
    if math.isnan(factor):
        raise InputError(
            f"{format_option('rescale')}: no factor on the power makes PBHs the dark matter, since "
            "the spectrum has no power above Planck's on the scales that form them. PBHs under "
            f"{MIN_SURVIVING_MASS:.2g} Msun have evaporated, and do not count. Add a peak or a "
            "plateau below k = 1e16 / Mpc."
        )
    excess = inputs.spectrum.compute_max_excess(inputs.cosmology, float(inputs.reference_mass))
    if factor * excess > 1:
        raise InputError(
            f"{format_option('rescale')}: f = 1 needs {factor:.3g} times the power, which would "
            f"then reach {factor * excess:.3g}. That is not perturbative; widen the peak."
        )
    if isinstance(inputs.spectrum, InflationModel):
        logger.warning("%s: %s", format_option("rescale"), RESCALED_POTENTIAL_NOTE)
    return factor


def compute_rescale_factor(store: ResultStore, parameters: FormationParameters) -> float:
    """Return the factor that the option `rescale` puts on the power above Planck's, or 1."""
    if not parameters.rescale:
        return 1.0
    return _solve_rescale_factor(store, build_unscaled_inputs(store, parameters))


def build_formation_inputs(store: ResultStore, parameters: FormationParameters) -> FormationInputs:
    """Return the inputs of formation, with the spectrum rescaled if `rescale` is set."""
    inputs = build_unscaled_inputs(store, parameters)
    factor = compute_rescale_factor(store, parameters)
    return inputs if factor == 1 else inputs._replace(spectrum=inputs.spectrum.rescaled(factor))


def build_gaussian_spectrum(store: ResultStore, parameters: FormationParameters) -> Spectrum:
    """Return the spectrum of the Gaussian curvature perturbation zeta_G."""
    spectrum = build_formation_inputs(store, parameters).spectrum
    if is_surrogate(parameters) and parameters.heavy_mass is None:
        return FixedMassSpectrum(spectrum, 1.0)  # its own heavy PBHs must not move it again
    return spectrum


@cached()
def _add_non_gaussian_power(store: ResultStore, gaussian: Spectrum, f_nl: float) -> Spectrum:
    from pbhspike.physics.formation.non_gaussian_power import NonGaussianSpectrum

    return NonGaussianSpectrum(gaussian, f_nl)


def build_total_spectrum(store: ResultStore, parameters: FormationParameters) -> Spectrum:
    """Return the spectrum with the power that f_NL adds, which sources tides, waves and mu."""
    gaussian = build_gaussian_spectrum(store, parameters)
    if not parameters.f_nl:
        return gaussian
    return _add_non_gaussian_power(store, gaussian, parameters.f_nl)


def compute_mass_function(
    store: ResultStore, parameters: FormationParameters
) -> FormedMassFunction:
    """Return the mass function of all PBHs that the spectrum makes."""
    return _solve_formation(store, build_formation_inputs(store, parameters))


@cached()
def _split_mass_function(
    store: ResultStore, inputs: FormationInputs, hints: tuple[float | None, ...]
) -> PopulationSplit:
    return PopulationSplit(_solve_single_formation(store, inputs), *hints)


def split_populations(store: ResultStore, parameters: FormationParameters) -> PopulationSplit:
    """Split the spectrum's PBHs into heavy and light ones, guided by any explicit mass."""
    heavy_mass, light_mass = (
        float(np.max(mass)) if is_explicit_mass(mass) else None
        for mass in (parameters.heavy_mass, parameters.light_mass)
    )
    hints = parameters.split_mass, heavy_mass, light_mass
    return _split_mass_function(store, build_formation_inputs(store, parameters), hints)


@cached(persist=True)
def _compute_observables(
    store: ResultStore, spectrum: Spectrum, heavy_mass: Floats, cosmology: Cosmology
) -> ArrayDict:
    from pbhspike.physics.detection.scalar_induced_waves import compute_omega_h2
    from pbhspike.physics.formation.distortion import compute_mu

    members = iterate_members(spectrum, heavy_mass)
    ratios = [compute_cmb_power_ratio(member, mass, cosmology) for member, mass in members]
    omega_h2 = compute_omega_h2(np.array(LVK_FREQUENCY_HZ), spectrum, heavy_mass, cosmology)
    return {
        "mu": compute_mu(spectrum, heavy_mass, cosmology),
        "omega_gw_25hz": omega_h2 / (cosmology.h0 / 100) ** 2,
        "cmb_power_ratio": np.reshape(ratios, get_batch_shape(spectrum, heavy_mass)),
    }


@cached(persist=True)
def _solve_pivot_modes(
    store: ResultStore, spectrum: InflationModel, cosmology: Cosmology
) -> ArrayDict:
    values = spectrum.compute_pivot_observables(cosmology)
    return {name: np.array(value) for name, value in values.items()}


def _compute_pivot_observables(
    store: ResultStore, spectrum: InflationModel, cosmology: Cosmology
) -> dict[str, float]:
    arrays = _solve_pivot_modes(store, spectrum, cosmology)
    return {name: float(value) for name, value in arrays.items()}


def compute_observables(
    store: ResultStore, parameters: FormationParameters, heavy_mass: Floats | None = None
) -> SpectrumObservables:
    """Return the observables that constrain the spectrum itself.

    Parameters
    ----------
    store : ResultStore
        Holder of results.
    parameters : FormationParameters
        The spectrum and the cosmology.
    heavy_mass : float or ndarray, optional
        In Msun; it moves the surrogate spectrum. By default the reference mass.
    """
    if heavy_mass is None or not is_surrogate(parameters):
        heavy_mass = get_reference_mass(parameters)
    total = build_total_spectrum(store, parameters)
    values: dict[str, Any] = _compute_observables(store, total, heavy_mass, parameters.cosmology)
    spectrum = build_input_spectrum(store, parameters)
    if isinstance(spectrum, InflationModel):
        values = values | _compute_pivot_observables(store, spectrum, parameters.cosmology)
    if isinstance(spectrum, Potential):
        values = values | {"cmb_power_ratio": math.nan}
    return SpectrumObservables(**values)


def estimate_pivot_observable(
    store: ResultStore, parameters: FormationParameters, name: str
) -> Estimate:
    """Return `a_s`, `n_s` or `r` of a model of inflation, flagged if the CMB excludes it."""
    spectrum = build_input_spectrum(store, parameters)
    if not isinstance(spectrum, InflationModel):
        raise InputError(
            f"{name}: only a model of inflation predicts this result. Give a spectrum of the shape "
            "potential, inflation or inflation_making."
        )
    values = _compute_pivot_observables(store, spectrum, parameters.cosmology)
    flags = SpectrumObservables(mu=math.nan, omega_gw_25hz=math.nan, **values).flags
    return Estimate(values[name], "", Validity(flags))


def estimate_mu_distortion(
    store: ResultStore, parameters: FormationParameters, heavy_mass: Floats | None = None
) -> Estimate:
    """Return the CMB's mu-distortion, flagged where the spectrum is excluded or f_NL is large.

    The parameters are those of `compute_observables`.
    """
    from pbhspike.physics.formation.non_gaussian_power import compute_coupling_flags

    if heavy_mass is None or not is_surrogate(parameters):
        heavy_mass = get_reference_mass(parameters)
    observables = compute_observables(store, parameters, heavy_mass)
    spectrum = build_total_spectrum(store, parameters)
    flags = observables.flags | compute_coupling_flags(spectrum, heavy_mass, parameters.cosmology)
    return Estimate(observables.mu, "", Validity(flags))


@cached()
def _summarise_constraints(
    store: ResultStore,
    inputs: FormationInputs,
    observables: SpectrumObservables,
    constraints: ConstraintSet,
) -> ConstraintSummary:
    from pbhspike.physics.formation.constraints import ConstraintSummary

    return ConstraintSummary(_solve_formation(store, inputs), observables, constraints)


def _evaluate_batch_constraints(
    store: ResultStore, parameters: ConstraintParameters
) -> ConstraintSummary:
    inputs, observables = (
        build_formation_inputs(store, parameters),
        compute_observables(store, parameters),
    )
    return _summarise_constraints(store, inputs, observables, parameters.constraints)


def evaluate_constraints(store: ResultStore, parameters: ConstraintParameters) -> ConstraintSummary:
    """Compare the spectrum's PBHs with the abundance limits, and its observables with theirs."""
    _solve_single_formation(store, build_formation_inputs(store, parameters))
    return _evaluate_batch_constraints(store, parameters)


def estimate_fraction(store: ResultStore, parameters: ConstraintParameters) -> Estimate:
    """Return the fraction f of the dark matter in the spectrum's PBHs."""
    summary = _evaluate_batch_constraints(store, parameters)
    return Estimate(summary.mass_function.compute_moment(0), "", Validity(summary.flags))


def find_strongest_limit(
    store: ResultStore, parameters: ConstraintParameters
) -> ConstraintResult | None:
    """Return the abundance limit that the spectrum's PBHs, or those given, come closest to."""
    from pbhspike.physics.formation.constraints import evaluate_population

    results = [evaluate_constraints(store, parameters).strongest_result]
    heavy, light = select_populations(store, parameters)
    for population, mass, fraction in (
        (heavy, parameters.heavy_mass, parameters.heavy_fraction),
        (light, parameters.light_mass, parameters.light_fraction),
    ):
        if population and (mass is not None or fraction is not None):
            results.append(evaluate_population(parameters.constraints, population))
    return max(filter(None, results), key=lambda result: result.excess_factor, default=None)


def estimate_limit_excess(store: ResultStore, parameters: ConstraintParameters) -> Estimate:
    """Return f over the strongest abundance limit; 0 if no limit applies."""
    summary = _evaluate_batch_constraints(store, parameters)
    flags, excess_factor = summary.mass_function.flags, summary.excess_factor
    masses = parameters.heavy_mass, parameters.light_mass
    fractions = parameters.heavy_fraction, parameters.light_fraction
    if any(option is not None for option in (*masses, *fractions)):
        strongest = find_strongest_limit(store, parameters)
        excess_factor = np.array(strongest.excess_factor if strongest else 0.0)
        for population in filter(None, select_populations(store, parameters)):
            is_untested = is_evaporation_untested(population.evaporated_fraction)
            flags |= Flags.from_conditions(untested_evaporation=is_untested)
    flags |= Flags.from_conditions(excluded=exceeds_abundance_limit(excess_factor))
    return Estimate(excess_factor, "", Validity(flags))


def estimate_power_factor(store: ResultStore, parameters: FormationParameters) -> Estimate:
    """Return the factor on the power above Planck's that gives f = 1."""
    mass_function = compute_mass_function(store, parameters)
    return Estimate(mass_function.power_factor(), "", Validity(mass_function.flags))


def _build_population(mass_function: MassFunction) -> PBHPopulation:
    central_mass = np.exp(mass_function.compute_mean_ln_mass(0, np.inf))
    return PBHPopulation(central_mass, mass_function.compute_moment(0), mass_function)


@cached()
def _select_light_population(
    store: ResultStore, inputs: FormationInputs, heavy_mass: Floats
) -> PBHPopulation:
    """Return the spectrum's PBHs under a hundredth of `heavy_mass`."""
    formed = _solve_formation(store, inputs)
    formed.validate_formation()
    light = select_light_pbhs(formed, heavy_mass)
    if not (formed.shape or light.shape):
        fraction, summary = light.compute_moment(0), formed.power_factor_summary
        logger.warning(f"the spectrum gives f_l = {fraction:.3g}; {summary}")
    return _build_population(light)


def has_formed_pbhs(parameters: FormationParameters) -> bool:
    """Return whether the spectrum supplies some mass or fraction."""
    options = [parameters.heavy_mass, parameters.heavy_fraction, parameters.light_mass]
    if is_explicit_mass(parameters.light_mass):
        options.append(parameters.light_fraction)
    return parameters.spectrum is not None and any(value is None for value in options)


def _override_population(
    population: PBHPopulation | None,
    mass: Floats | None,
    fraction: Floats | None,
    default_fraction: float,
) -> PBHPopulation | None:
    flags = population.flags if population and fraction is None else Flags()
    if fraction is None:
        fraction = population.fraction if population else default_fraction
    if is_explicit_mass(mass):
        return PBHPopulation(mass, fraction, flags=flags)
    return replace(population, fraction=fraction) if population else None


def _limit_to_dark_matter(split: PopulationSplit) -> list[PBHPopulation | None]:
    """Return the heavy and the light population, scaled down if f exceeds 1 in all."""
    excess = max(float(split.mass_function.compute_moment(0)), 1)
    return [
        replace(population, fraction=min(float(population.fraction) / excess, 1))
        if population
        else None
        for population in (split.heavy, split.light)
    ]


def list_members[P: FormationParameters](
    store: ResultStore, parameters: P
) -> tuple[list[P], tuple[int, ...]]:
    """Return the parameters for each distinct spectrum of a batch, in C order, and its shape."""
    spectrum, mass = build_input_spectrum(store, parameters), get_reference_mass(parameters)
    shape = get_batch_shape(spectrum, mass)
    if not shape:
        return [parameters], shape
    # Each member would otherwise copy these arrays. Only the largest masses affect its PBHs.
    names = "heavy_mass", "light_mass", "heavy_fraction", "light_fraction"
    values = {name: getattr(parameters, name) for name in names}
    common = parameters.replace_options(
        **{name: value.max() for name, value in values.items() if isinstance(value, np.ndarray)}
    )
    members = [
        common.replace_options(
            spectrum=member, heavy_mass=member_mass if np.ndim(mass) else common.heavy_mass
        )
        for member, member_mass in iterate_members(spectrum, mass)
    ]
    return members, shape


def _find_formed_populations(
    store: ResultStore, parameters: FormationParameters
) -> list[PBHPopulation | None]:
    """Return the spectrum's heavy and light PBHs; if both masses are given, only their f."""
    if parameters.heavy_mass is None or parameters.light_mass is None:
        return _limit_to_dark_matter(split_populations(store, parameters))
    members, shape = list_members(store, parameters)
    pairs: list[list[PBHPopulation | None]] = []
    with show_status("Computing the PBH abundance"):
        for member in members:
            print_status(f"Computing the PBH abundance: {len(pairs) / len(members):.0%}")
            pairs.append(_limit_to_dark_matter(split_populations(store, member)))
    populations: list[PBHPopulation | None] = []
    for index, default in enumerate((DEFAULT_HEAVY_FRACTION, DEFAULT_LIGHT_FRACTION)):
        fractions = [formed.fraction if (formed := pair[index]) else default for pair in pairs]
        bits = [formed.flags.bits if (formed := pair[index]) else 0 for pair in pairs]
        fraction, flags = (
            unwrap_scalar(np.array(fractions).reshape(shape)),
            Flags(np.reshape(bits, shape)),
        )
        populations.append(PBHPopulation(math.nan, fraction, flags=flags))
    return populations


@cached()
def select_populations(
    store: ResultStore, parameters: FormationParameters
) -> tuple[PBHPopulation | None, PBHPopulation | None]:
    """Return the heavy and the light PBHs of the spike; None for those that are missing.

    An option that is set replaces what the spectrum makes.
    """
    heavy = light = None
    if has_formed_pbhs(parameters):
        heavy, light = _find_formed_populations(store, parameters)
    heavy = _override_population(
        heavy, parameters.heavy_mass, parameters.heavy_fraction, DEFAULT_HEAVY_FRACTION
    )
    if is_mass_function(parameters.light_mass):
        light = _build_population(parameters.light_mass)
    elif isinstance(parameters.light_mass, str):
        if heavy is None:
            return None, None
        if parameters.spectrum is None:
            raise InputError('light_mass is "spectrum", so give a spectrum that forms PBHs.')
        light = _select_light_population(
            store, build_formation_inputs(store, parameters), heavy.mass
        )
    light = _override_population(
        light, parameters.light_mass, parameters.light_fraction, DEFAULT_LIGHT_FRACTION
    )
    if heavy and light:
        _validate_formed_masses(parameters, heavy, light)
    return heavy, light


def _validate_formed_masses(
    parameters: FormationParameters, heavy: PBHPopulation, light: PBHPopulation
) -> None:
    """Reject what `Scenario` would, but with the options that the user gave."""
    min_mass, max_mass = HEAVY_MASS_RANGE
    if parameters.heavy_mass is None and not min_mass <= heavy.mass <= max_mass:
        raise InputError(
            f"spectrum: the heaviest PBHs have a mass of {heavy.mass:.2g} Msun, and the model "
            f"needs {min_mass:g} to {max_mass:g} Msun. Give {format_option('heavy_mass')}."
        )
    if parameters.heavy_mass is None and np.any(light.mass >= heavy.mass):
        raise _build_mass_order_error("heavy", heavy, "light_mass")
    if parameters.light_mass is None and np.any(light.mass >= heavy.mass):
        raise _build_mass_order_error("light", light, "heavy_mass")


def _build_mass_order_error(
    kind: Literal["heavy", "light"], formed: PBHPopulation, other_option: str
) -> InputError:
    return InputError(
        f"{format_option(other_option)}: the spectrum's {kind} PBHs have a mass of "
        f"{formed.mass:.2g} Msun, and the model needs m << M. Change it, or give "
        f"{format_option(f'{kind}_mass')}."
    )
