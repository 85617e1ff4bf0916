"""The cache of a spike's costly results."""

from dataclasses import replace

import numpy as np
import pytest

from pbhspike.physics.numerics import compute_uncached
from pbhspike.physics.spike.evolution import EvolutionSettings
from pbhspike.physics.spike.evolved_spike import EvolvedSpike
from pbhspike.physics.spike.initial_density import REFERENCE_RADII
from pbhspike.physics.spike.relaxation.fokker_planck import FokkerPlanckSolver
from pbhspike.physics.spike.solver_runs import RunOptions, RunRequest, evolve_runs
from pbhspike.physics.spike.spike import Spike

SETTINGS = EvolutionSettings(resolution=0.5)


class ReadOnlyStore(dict):
    def get_or_compute(self, key, compute):
        if key not in self:
            self[key] = compute()
            for array in self[key].values():
                array.flags.writeable = False
        return self[key]


def compute_results(spike, settings, extra_times_yr, companion_ratio):
    evolved = EvolvedSpike(spike, [*extra_times_yr, spike.scenario.cosmology.age_yr], settings)
    return np.hstack(
        [
            *evolved.summary_columns.values(),
            evolved.evolution.times_yr,
            evolved.evolution.compute_depleted_density(REFERENCE_RADII, companion_ratio),
            evolved.compute_time_scale_columns()["walk_yr"],
            spike.unstable_apocentres,
        ]
    )


def test_shared_read_only_store_gives_the_uncached_result_for_each_input(solar):
    store = ReadOnlyStore()
    for inputs in [
        (SETTINGS, [], 1e-3),
        (SETTINGS, [], 1e-5),
        (SETTINGS, [2e6], 1e-3),
        (replace(SETTINGS, energy_diffusion=False), [], 1e-3),
        (replace(SETTINGS, relaxation=False), [], 1e-3),
        (replace(SETTINGS, resolution=0.6), [], 1e-3),
    ]:
        actual = compute_results(Spike(solar, get_or_compute=store.get_or_compute), *inputs)
        np.testing.assert_array_equal(actual, compute_results(Spike(solar), *inputs))


def test_precomputed_results_cover_the_summary_band_and_depleted_density(solar):
    store, times_yr = ReadOnlyStore(), [solar.cosmology.age_yr]
    first = EvolvedSpike(Spike(solar, get_or_compute=store.get_or_compute), times_yr, SETTINGS)
    first.precompute_results(1e-3)
    second = EvolvedSpike(
        Spike(solar, get_or_compute=lambda key, _: store[key]), times_yr, SETTINGS
    )
    low, high = second.compute_density_band(second.age_yr, REFERENCE_RADII)
    assert low < second.summary_columns["rho_100rs_today_msun_pc3"] < high
    assert second.evolution.compute_depleted_density(REFERENCE_RADII, 1e-3) < high


def test_only_uncached_runs_evolve_and_spikes_share_a_batch(solar, monkeypatch):
    def build_requests(scenario, get_or_compute=compute_uncached):
        spike = Spike(scenario, get_or_compute=get_or_compute)
        return [RunRequest(spike, (1e7,), 0.5, RunOptions(0, factor, 1)) for factor in (1, 2)]

    scenarios = solar, replace(solar, heavy_fraction=1e-4), replace(solar, light_mass=1e-14)
    expected = [evolve_runs([run])[0] for s in scenarios for run in build_requests(s)]
    requests = [run for s in scenarios for run in build_requests(s, ReadOnlyStore().get_or_compute)]
    evolve_runs(requests[1:2])
    batch_sizes, evolve_batch = [], FokkerPlanckSolver.evolve_runs

    def record_batch(solver, runs, *arguments):
        batch_sizes.append(len(runs))
        return evolve_batch(solver, runs, *arguments)

    monkeypatch.setattr(FokkerPlanckSolver, "evolve_runs", record_batch)
    np.testing.assert_equal(evolve_runs(requests), expected)
    assert batch_sizes == [3, 2]  # another light mass needs another solver


def test_closure_is_rejected_as_a_cached_function(solar):
    with pytest.raises(TypeError, match="module-level function"):
        Spike(solar).compute_cached(lambda spike: {"mass": np.ones(1)})
