"""Event rates. Unless a test derives them, expected values are from an independent calculation."""

from dataclasses import replace

import numpy as np
import pytest
from astropy import units as u
from astropy.cosmology import Planck18, z_at_value
from pytest import approx

from pbhspike import Cosmology, InputError
from pbhspike.model.detection import compute_search_detectability
from pbhspike.physics.detection.chirp import Chirp
from pbhspike.physics.detection.dephasing import DephasingModel
from pbhspike.physics.detection.detectors import ET_D, LISA
from pbhspike.physics.detection.event_rates import (
    MASS_RATIOS,
    CompanionSearch,
    compute_dark_matter_msun,
    compute_halo_mass_msun,
    solve_horizon_distance_mpc,
)
from tests.builders import run_stage
from tests.physics.spike.spikes import get_default_model, get_predicted_spike

DEFAULT_RATIO_INDEX = np.abs(MASS_RATIOS / 1e-3 - 1).argmin()


def get_search(model):
    [search] = run_stage(compute_search_detectability, model)
    return search


def test_rates_of_the_default_prediction_match_the_reference():
    events = get_default_model().events_per_year
    assert 1 / 3 < events.value / 4e-3 < 3
    assert 0.3 < events.band[1] < 1, "docs/checks.md explains why it is above the reference's 0.3"
    rates = get_search(get_default_model()).rates
    for rate in (rates.estimate, rates.ceiling):
        assert rate[[0, -1]].max() < 0.01 * rate.max(), "the range of q must include the peak"
    assert rates.horizon_distance_mpc[-1] == approx(0.15, rel=0.3)


def test_light_companions_match_the_reference():
    """The merging mass at q = 1e-8 is on a narrow peak, 3 times above the reference's 0.07."""
    evolution = get_search(get_default_model()).spike.evolution
    merging_mass = evolution.compute_merging_mass_msun(np.array([1e-9, 1e-8]))
    assert 1 / 2 < merging_mass[0] / 0.010 < 2
    without_encounters = evolution.companions.compute_merging_mass_msun(np.array([1e-9, 1e-8]))
    assert without_encounters == approx([3.6e-5, 6.4e-5], rel=0.2)
    assert 0.07 / 2 < merging_mass[1] < evolution.companions.spike_mass_msun
    search = CompanionSearch(1.0, ET_D, Cosmology())
    diffusion = evolution.compute_axis_diffusion(search.first_orbit_over_rs)
    coherence_hours = 8766 * search.compute_coherence_times_yr(diffusion)
    assert coherence_hours[np.abs(MASS_RATIOS / 1e-8 - 1).argmin()] == approx(3.6, rel=0.3)


def test_depletion_from_coarse_runs_matches_the_direct_evolution():
    search = get_search(get_default_model())
    spike, radii = search.spike, search.inspiral.r_over_rs
    [depletion] = spike.evolution.estimate_depletion(radii, np.array([1e-3]))
    ratios = depletion * spike.compute_density(spike.age_yr, radii) / search.density
    assert np.abs(np.log(ratios)).max() < np.log(2)
    assert depletion[0] < 0.2


def test_rates_at_the_default_mass_ratio_match_the_reference():
    """At q = 1e-3 the SNR sets the horizon. The rates are scaled by f_h psi to f_h = 0.01."""
    model = get_default_model()
    rates, (reference_masses, _, _) = get_search(model).rates, get_predicted_spike()
    scale = 0.3 * model.mass_function.evaluate_psi(1e-3) / reference_masses.evaluate_psi(1e-3)
    per_ln_q = np.array([rates.estimate, rates.ceiling])[:, DEFAULT_RATIO_INDEX]
    assert per_ln_q / scale == approx([2.4e-6, 2.9e-3], rel=0.25)


def test_halo_mass_matches_reference_and_local_density():
    masses = compute_halo_mass_msun(np.array([0, 0.1, 1, 1e4]))
    assert masses == approx([0, 7.9e11, 1.23e12, 1.23e12], rel=0.01)
    assert compute_dark_matter_msun(1e-6, Cosmology()) == approx(0.01 * 4 / 3 * np.pi, rel=1e-4)


@pytest.mark.parametrize("distance_kpc", [3, 8.2, 10, 30, 200])
def test_halo_mass_matches_monte_carlo_integral(distance_kpc):
    """Within 10 kpc it is 4.16e10 Msun, near the 4.19e10 that the local density would give."""
    position, cosine = np.random.default_rng(0).uniform([[0], [-1]], 1, (2, 1_000_000))
    d = distance_kpc * position
    r = np.sqrt(d**2 + 8.2**2 + 2 * 8.2 * d * cosine)
    rho = np.where(r < 200, 0.01 * (8.2 / r) * (28.2 / (20 + r)) ** 2, 0)
    expected = 1e9 * distance_kpc * np.mean(4 * np.pi * d**2 * rho)
    assert compute_halo_mass_msun(distance_kpc / 1e3) == approx(expected, rel=0.005)


def solve_uniform_spike_horizons(heavy_mass, detector):
    search = CompanionSearch(heavy_mass, detector, Cosmology())
    densities = np.full((len(MASS_RATIOS), len(search.r_over_rs)), 1e22)
    return search.solve_horizon_distances_mpc(densities)


def test_out_of_band_inspirals_have_zero_horizon_distance():
    assert not solve_uniform_spike_horizons(1e5, ET_D).any()
    # For this mass, the band lies entirely inside 10 r_S.
    assert solve_uniform_spike_horizons(1e3, ET_D).any()


def test_negative_observation_time_is_rejected():
    with pytest.raises(InputError, match="years"):
        CompanionSearch(1.0, ET_D, Cosmology(), years=-1)


def test_redshifted_horizon_equals_that_of_the_source_frame():
    """In the source's frame, the noise is stretched in frequency, and the observation shorter."""
    model = DephasingModel(Chirp(1e4, LISA))
    profile = model.chirp.r_pc[[0, -1]] * [1, 0.1], np.full(2, 1e16)
    distance = solve_horizon_distance_mpc(model, *profile, Cosmology())
    stretch = 1 + float(z_at_value(Planck18.luminosity_distance, distance * u.Mpc))
    detector = replace(LISA, noise_psd=lambda f: LISA.noise_psd(f / stretch) / stretch)
    source = DephasingModel(Chirp(1e4, detector, years=LISA.years / stretch))
    comoving_distance = source.compute_horizon_distance_mpc(*profile)
    assert stretch > 1.05
    assert comoving_distance < 0.9 * source.distance_mpc, "the spike must set the horizon"
    assert distance == approx(stretch * comoving_distance, rel=3e-3)
