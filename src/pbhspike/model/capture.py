"""Capture stage: the scenario of a model, and what its torques do to a shell."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pbhspike.exceptions import InputError
from pbhspike.hints import format_option
from pbhspike.model.cache import ResultStore, cached
from pbhspike.model.estimate import Estimate
from pbhspike.model.formation import build_total_spectrum, select_populations
from pbhspike.model.tides import build_density_field, build_tides, flag_sigma
from pbhspike.parameters.stages import CaptureParameters, TideParameters
from pbhspike.physics.capture import validity
from pbhspike.physics.capture.critical_radius import solve_critical_radius
from pbhspike.physics.capture.scenario import Scenario
from pbhspike.physics.capture.survival import compute_survival_probability
from pbhspike.physics.capture.torques.adiabatic import ConstantSigma, DensityContrastTides
from pbhspike.physics.capture.torques.registry import MECHANISMS
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.formation.populations import PBHPopulation
from pbhspike.physics.infall import shell
from pbhspike.physics.numerics import FloatArray, Floats, get_broadcast_element
from pbhspike.physics.validation import convert_to_unit, validate_broadcast_shapes, validate_range

_ROUND_OFF = 1e-9
_ARRAY_FIELDS = ("heavy_mass", "light_mass", "heavy_fraction", "light_fraction")


def _require_populations(
    store: ResultStore, parameters: CaptureParameters
) -> tuple[PBHPopulation, PBHPopulation]:
    heavy, light = select_populations(store, parameters)
    if heavy and light:
        return heavy, light
    missing = [kind for kind, population in (("heavy", heavy), ("light", light)) if not population]
    options = " and ".join(format_option(f"{kind}_mass") for kind in missing)
    raise InputError(
        f"a spike needs heavy and light PBHs, and the spectrum forms no {' or '.join(missing)} "
        f"ones. Give {options}, in Msun."
    )


def get_result_shape(store: ResultStore, parameters: CaptureParameters) -> tuple[int, ...]:
    """Return the shape to which the masses, the fractions, sigma and the spectrum broadcast."""
    heavy, light = _require_populations(store, parameters)
    return validate_broadcast_shapes(
        heavy_mass=np.shape(heavy.mass),
        light_mass=np.shape(light.mass),
        heavy_fraction=np.shape(heavy.fraction),
        light_fraction=np.shape(light.fraction),
        sigma=getattr(parameters.sigma, "shape", ()),
        spectrum=build_total_spectrum(store, parameters).shape,
    )


def build_scenario_without_tides(store: ResultStore, parameters: CaptureParameters) -> Scenario:
    """Return the scenario with no adiabatic tides, which rejects bad input at little cost."""
    heavy, light = _require_populations(store, parameters)
    get_result_shape(store, parameters)
    scenario = Scenario(
        heavy_mass=heavy.mass,
        heavy_fraction=heavy.fraction,
        light_mass=1e-30 if light.mass_function else light.mass,  # `with_masses` replaces it
        light_fraction=1.0 if light.mass_function else light.fraction,
        tides=DensityContrastTides(ConstantSigma(0.0)),
        torque_exponent=parameters.torque_exponent,
        convention=parameters.convention,
        cosmology=parameters.cosmology,
    )
    if light.mass_function:
        from pbhspike.physics.formation.light_masses import LightMasses  # imports SciPy

        light_masses = LightMasses(light.mass_function, parameters.mass_cut)
        return scenario.with_masses(light_masses, light.fraction)
    if parameters.mass_cut is not None:
        raise InputError(
            f"mass_cut={parameters.mass_cut:g} requires light_mass to be a mass function, but it "
            "is a number. Leave mass_cut out."
        )
    return scenario


@cached()
def build_scenario(store: ResultStore, parameters: CaptureParameters) -> Scenario:
    """Return the heavy PBH among the light ones, with its tides."""
    scenario = build_scenario_without_tides(store, parameters)
    return replace(scenario, tides=build_tides(store, parameters, scenario.heavy_mass))


def select_scenario_element(
    scenario: Scenario, shape: tuple[int, ...], flat_index: int
) -> Scenario:
    """Return the element at `flat_index` of a scenario whose parameters broadcast to `shape`."""
    tides: Any = scenario.tides
    tide_parts = (getattr(tides, field.name) for field in fields(tides))
    changes: dict[str, Any] = {
        name: float(get_broadcast_element(getattr(scenario, name), shape, flat_index))
        for name in _ARRAY_FIELDS
    }
    changes["tides"] = type(tides)(*(part.select_element(shape, flat_index) for part in tide_parts))
    if scenario.light_masses:
        changes["light_masses"] = scenario.light_masses.select_member(shape, flat_index)
    return replace(scenario, **changes)


def convert_radii(
    name: str, radii: ArrayLike, heavy_mass: Floats, cosmology: Cosmology, shape: tuple[int, ...]
) -> FloatArray:
    """Return a user's radii in pc, after checking that they lie from r_S to 100 r_sp,eq.

    Parameters
    ----------
    name : str
        The argument's name, for error messages.
    radii : array_like
        In pc, or a quantity.
    heavy_mass : float or ndarray
        In Msun.
    cosmology : Cosmology
        It sets r_sp,eq.
    shape : tuple of int
        The radii must broadcast against it.
    """
    radii_pc = convert_to_unit(name, radii, "pc")
    validate_broadcast_shapes(**{name: radii_pc.shape, "the other arguments": shape})
    r_s = shell.compute_schwarzschild_radius(heavy_mass)
    r_sp = shell.compute_spike_radius(heavy_mass, cosmology)
    validate_range(f"{name} / r_S", radii_pc / r_s, 1 - _ROUND_OFF, np.inf)
    validate_range(f"{name} / r_sp,eq", radii_pc / r_sp, 0, shell.MAX_RADIUS_OVER_SPIKE_RADIUS)
    return radii_pc


def estimate_critical_radii(
    store: ResultStore, parameters: CaptureParameters
) -> dict[str, Estimate]:
    """Return r_c in pc by mechanism: the innermost r_ta at which ell reaches 4GM / c."""
    scenario, shape = build_scenario(store, parameters), get_result_shape(store, parameters)
    estimates = {}
    for name, mechanism in MECHANISMS.items():
        r_c = solve_critical_radius(mechanism, scenario)
        radius_validity = validity.compute_radius_validity(r_c, mechanism, scenario)
        estimates[name] = Estimate(
            np.broadcast_to(r_c, shape), "pc", radius_validity, convention=scenario.convention
        )
    return estimates


def _prepare_shells(
    store: ResultStore, parameters: CaptureParameters, r_ta_pc: ArrayLike
) -> tuple[Scenario, FloatArray, tuple[int, ...]]:
    """Return the scenario, the radii in pc, and the shape of a result at those radii."""
    scenario, shape = build_scenario(store, parameters), get_result_shape(store, parameters)
    radii = convert_radii("r_ta_pc", r_ta_pc, scenario.heavy_mass, scenario.cosmology, shape)
    return scenario, radii, np.broadcast_shapes(shape, radii.shape)


def estimate_angular_momenta(
    store: ResultStore, parameters: CaptureParameters, r_ta_pc: ArrayLike
) -> dict[str, Estimate]:
    """Return ell_c / ell_min by mechanism, for shells that turn around at `r_ta_pc`."""
    scenario, radii, shape = _prepare_shells(store, parameters, r_ta_pc)
    return {
        name: Estimate(
            np.broadcast_to(
                mechanism.compute_clipped_ell(radii, scenario) / scenario.ell_min, shape
            ),
            "",
            validity.compute_shell_validity(radii, mechanism, scenario),
            convention=scenario.convention,
        )
        for name, mechanism in MECHANISMS.items()
    }


def estimate_survival(
    store: ResultStore, parameters: CaptureParameters, r_ta_pc: ArrayLike
) -> Estimate:
    """Return the probability of escaping capture, for shells that turn around at `r_ta_pc`."""
    scenario, radii, shape = _prepare_shells(store, parameters, r_ta_pc)
    probability = np.broadcast_to(compute_survival_probability(radii, scenario), shape)
    survival_validity = validity.compute_survival_validity(radii, scenario)
    return Estimate(probability, "", survival_validity, convention=scenario.convention)


def estimate_sigma(
    store: ResultStore, parameters: TideParameters, heavy_mass: FloatArray, r_ta_pc: ArrayLike
) -> Estimate:
    """Return the rms CDM contrast between each shell and the horizon; `heavy_mass` is in Msun."""
    from pbhspike.physics.spectra.tide_interpolation import evaluate_sigma

    field = build_density_field(store, parameters)
    shape = validate_broadcast_shapes(heavy_mass=heavy_mass.shape, spectrum=field.spectrum.shape)
    radii = convert_radii("r_ta_pc", r_ta_pc, heavy_mass, field.cosmology, shape)
    sigma = evaluate_sigma(
        field, radii / shell.compute_schwarzschild_radius(heavy_mass), heavy_mass
    )
    flags = flag_sigma(sigma, radii, shell.compute_spike_radius(heavy_mass, field.cosmology))
    return Estimate(sigma, "", validity.Validity(flags), convention=parameters.convention)
