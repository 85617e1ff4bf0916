"""Evolution stage: the spikes of a model, at formation and later."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pbhspike.model.cache import ResultStore, cached, compute_cache_key
from pbhspike.model.capture import (
    build_scenario,
    build_scenario_without_tides,
    convert_radii,
    get_result_shape,
    select_scenario_element,
)
from pbhspike.model.estimate import Estimate
from pbhspike.model.formation import (
    estimate_mu_distortion,
    evaluate_constraints,
    has_formed_pbhs,
    list_members,
    select_populations,
)
from pbhspike.model.tides import compute_tidal_fractions
from pbhspike.parameters.stages import (
    MAX_TIME_YR,
    CaptureParameters,
    DetectionParameters,
    EvolutionParameters,
    SpikeParameters,
)
from pbhspike.physics.capture.jackknife import compute_jackknife_error
from pbhspike.physics.capture.validity import Validity
from pbhspike.physics.conventions import Convention
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.flags import Flags
from pbhspike.physics.numerics import ArrayDict, FloatArray, Floats, get_broadcast_element
from pbhspike.physics.spike.evolution import EvolutionSettings
from pbhspike.physics.spike.evolved_spike import EvolvedSpike
from pbhspike.physics.spike.initial_density import REFERENCE_RADIUS_OVER_RS
from pbhspike.physics.spike.spike import Spike
from pbhspike.physics.validation import convert_to_unit, validate_broadcast_shapes, validate_range

# ET's default. LISA's would move the ejection boundary by less than a cell, so one value serves.
_DEFAULT_COMPANION_RATIO = 1e-3

# Flags of the spectrum's PBHs that every result of their spike carries.
_INHERITED_FLAGS = ("excluded", "overfull", "thermal_history", "long_modes", "large_f_nl")


def _compute_spectrum_flags(
    store: ResultStore, parameters: SpikeParameters, heavy_mass: Floats
) -> Flags:
    """Return the flags of the spectrum's PBHs if the spike uses them, or its observables' flags."""
    if has_formed_pbhs(parameters):
        members, shape = list_members(store, parameters)
        bits = [evaluate_constraints(store, member).flags.bits for member in members]
        flags = Flags(np.reshape(bits, shape))
        for population in filter(None, select_populations(store, parameters)):
            flags |= population.flags
        return Flags.from_conditions(**{name: flags.has_any(name) for name in _INHERITED_FLAGS})
    if parameters.sigma is not None:
        return Flags()
    return estimate_mu_distortion(store, parameters, heavy_mass).validity.flags


@cached()
def build_spikes(store: ResultStore, parameters: SpikeParameters) -> list[Spike]:
    """Return the spike at formation for each element of the parameters, in C order."""
    scenario, shape = build_scenario(store, parameters), get_result_shape(store, parameters)
    flags = scenario.compute_abundance_flags(parameters.constraints)
    flags |= _compute_spectrum_flags(store, parameters, scenario.heavy_mass)
    scenario_parameters = parameters.select_stage(CaptureParameters)

    def get_or_compute(
        index: int, arguments: tuple[object, ...], compute: Callable[[], ArrayDict]
    ) -> ArrayDict:
        key = compute_cache_key([scenario_parameters, index, arguments])
        return store.get_or_compute(key, compute)

    def interpolate_tidal_fraction(index: int, r_ta_over_rs: Floats) -> FloatArray:
        heavy_mass = float(get_broadcast_element(scenario.heavy_mass, shape, index))
        radii, fractions = compute_tidal_fractions(store, parameters, heavy_mass)
        rows = np.broadcast_to(fractions, (*shape, len(radii)))
        return np.interp(np.log(r_ta_over_rs), np.log(radii), rows[np.unravel_index(index, shape)])

    return [
        Spike(
            select_scenario_element(scenario, shape, index),
            Flags(get_broadcast_element(flags.bits, shape, index)),
            partial(get_or_compute, index),
            partial(interpolate_tidal_fraction, index),
            store.thread_count,
        )
        for index in range(math.prod(shape))
    ]


@cached()
def _build_evolved_spikes(
    store: ResultStore,
    parameters: SpikeParameters,
    times_yr: tuple[float, ...],
    settings: EvolutionSettings,
) -> list[EvolvedSpike]:
    return [EvolvedSpike(spike, times_yr, settings) for spike in build_spikes(store, parameters)]


def evolve_spikes(
    store: ResultStore, parameters: EvolutionParameters, times_yr: Sequence[float] = ()
) -> list[EvolvedSpike]:
    """Return the lazily evolved spike for each element of the parameters, in C order.

    Parameters
    ----------
    store : ResultStore
        Holder of results.
    parameters : EvolutionParameters
        By default the evolution stops at their output times and today.
    times_yr : sequence of float
        Times that the caller needs. If the default lacks any, the evolution stops at these instead.
    """
    default_times = {*parameters.output_times_yr, parameters.cosmology.age_yr}
    requested_times = set(times_yr) - {0.0}
    stop_times = default_times if requested_times <= default_times else requested_times
    settings = EvolutionSettings(
        parameters.relaxation, parameters.energy_diffusion, parameters.resolution
    )
    return _build_evolved_spikes(store, parameters, tuple(sorted(stop_times)), settings)


def get_companion_mass_ratio(parameters: DetectionParameters, heavy_mass: float) -> float:
    """Return the mass ratio of the companion that depletes the spike.

    Parameters
    ----------
    parameters : DetectionParameters
        `companion_mass` takes precedence over `companion_ratio`.
    heavy_mass : float
        Mass of the heavy PBH, in Msun.

    Returns
    -------
    float
        q = m_2 / M, or 1e-3 if neither option is set.
    """
    if parameters.companion_mass is not None:
        return parameters.companion_mass / heavy_mass
    return parameters.companion_ratio or _DEFAULT_COMPANION_RATIO


def collect_estimate[T](
    elements: Sequence[T],
    shape: tuple[int, ...],
    unit: str,
    get_value: Callable[[T], Any],
    get_flags: Callable[[T], Flags],
    get_error: Callable[[T], Any] | None = None,
    get_band: Callable[[T], Any] | None = None,
    get_scatter: Callable[[T], Any] | None = None,
    *,
    convention: Convention,
) -> Estimate:
    """Assemble an `Estimate` from one object for each of its elements.

    Parameters
    ----------
    elements : sequence
        The objects, in C order.
    shape : tuple of int
        Shape of the result.
    unit : str
        Its unit.
    get_value, get_flags, get_error, get_band, get_scatter : callable
        Functions of one object. `get_error` returns None for one that was not simulated.
    convention : str
        The option of that name.
    """

    def compute_errors() -> FloatArray | None:
        errors = [get_error(element) for element in elements] if get_error else []
        if all(error is None for error in errors):
            return None
        return np.reshape([0.0 if error is None else error for error in errors], shape)

    def compute_intervals(get_interval: Callable[[T], Any] | None) -> FloatArray | None:
        if get_interval is None:
            return None
        return np.array([get_interval(element) for element in elements]).T.reshape(2, *shape)

    values = np.reshape([get_value(element) for element in elements], shape)
    flags = Flags(np.reshape([get_flags(element).bits for element in elements], shape))
    return Estimate(
        values,
        unit,
        Validity(flags),
        compute_errors,
        partial(compute_intervals, get_band),
        partial(compute_intervals, get_scatter),
        convention,
    )


def estimate_captured_fraction(store: ResultStore, parameters: SpikeParameters) -> Estimate:
    """Return the fraction of the spike's mass that is captured on its first infall."""

    def get_fraction(spike: Spike) -> FloatArray:
        return spike.mass_budget.swallowed

    def compute_error(spike: Spike) -> Any:
        samples = [get_fraction(sample) for sample in spike.jackknife_samples]
        return compute_jackknife_error(get_fraction(spike), samples) if samples else None

    return collect_estimate(
        build_spikes(store, parameters),
        get_result_shape(store, parameters),
        "",
        get_fraction,
        lambda spike: spike.fraction_validity.flags,
        compute_error,
        convention=parameters.convention,
    )


def convert_times(times: Any, cosmology: Cosmology) -> FloatArray:
    """Return a user's times in years; "today", alone or in a list, is the cosmology's age."""
    if isinstance(times, str | list | tuple):
        times = np.array(times, dtype=object)
        times[times == "today"] = cosmology.age_yr
    times_yr = convert_to_unit("time_yr", times, "yr")
    validate_range("time_yr", times_yr, 0, MAX_TIME_YR)
    return times_yr


def _compute_density_error(
    spike: EvolvedSpike, time_yr: float, r_over_rs: FloatArray
) -> FloatArray:
    samples = [sample.compute_density(time_yr, r_over_rs) for sample in spike.jackknife_samples]
    return compute_jackknife_error(spike.compute_density(time_yr, r_over_rs), samples)


def estimate_density(
    store: ResultStore, parameters: EvolutionParameters, r_pc: ArrayLike, time_yr: Any
) -> Estimate:
    """Return the light PBHs' density in Msun / pc^3: the mean at formation, and later the median.

    Parameters
    ----------
    store : ResultStore
        Holder of results.
    parameters : EvolutionParameters
        They broadcast against the radii and the times.
    r_pc : array_like
        Radii in pc.
    time_yr : array_like or "today"
        Years since formation.
    """
    shape, cosmology = get_result_shape(store, parameters), parameters.cosmology
    heavy_mass = build_scenario_without_tides(store, parameters).heavy_mass
    radii = convert_radii("r_pc", r_pc, heavy_mass, cosmology, shape)
    times = convert_times(time_yr, cosmology)
    validate_broadcast_shapes(
        r_pc=radii.shape, time_yr=times.shape, **{"the other arguments": shape}
    )
    spike_count = math.prod(shape)
    radii, times, spike_indices = np.broadcast_arrays(
        radii, times, np.arange(spike_count).reshape(shape)
    )

    # One profile for each spike and time: its mask in the result, and the arguments of its methods.
    profiles: list[tuple[Any, EvolvedSpike, float, FloatArray]] = []
    for index in range(spike_count):
        spike_times = np.unique(times[spike_indices == index]).tolist()
        spike = evolve_spikes(store, parameters, spike_times)[index]
        for time in spike_times:
            mask = (spike_indices == index) & (times == time)
            profiles.append((mask, spike, time, np.maximum(radii[mask] / spike.scenario.r_s_pc, 1)))

    def fill_result(compute: Callable[..., Any], *leading_shape: int) -> Any:
        values = np.empty((*leading_shape, *radii.shape))
        for mask, *arguments in profiles:
            values[..., mask] = compute(*arguments)
        return values

    def compute_errors() -> FloatArray | None:
        is_simulated = any(spike.jackknife_samples for _, spike, _, _ in profiles)
        return fill_result(_compute_density_error) if is_simulated else None

    def compute_scatter() -> FloatArray | None:
        has_scatter = any(time and spike.has_scatter for _, spike, time, _ in profiles)
        return fill_result(EvolvedSpike.compute_density_scatter, 2) if has_scatter else None

    has_band = times.any() and parameters.relaxation
    bits = fill_result(lambda spike, *point: spike.compute_density_validity(*point).flags.bits)
    return Estimate(
        fill_result(EvolvedSpike.compute_density),
        "solMass / pc3",
        Validity(Flags(bits.astype(int))),
        compute_errors,
        partial(fill_result, EvolvedSpike.compute_density_band, 2) if has_band else None,
        compute_scatter,
        convention=parameters.convention,
    )


def estimate_reference_density(
    store: ResultStore, parameters: EvolutionParameters, time_yr: Any
) -> Estimate:
    """Return the density at 100 r_S in Msun / pc^3, at `time_yr` since formation or "today"."""
    r_pc = REFERENCE_RADIUS_OVER_RS * build_scenario_without_tides(store, parameters).r_s_pc
    return estimate_density(store, parameters, r_pc, time_yr)
