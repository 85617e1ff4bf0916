"""Solve one prediction's spectrum, and simulate and evolve its spikes."""

from functools import partial

from pbhspike.model.evolution import evolve_spikes, get_companion_mass_ratio
from pbhspike.model.mass_cuts import build_mass_cut_variants
from pbhspike.model.simulation import run_spike_simulation
from pbhspike.physics.spike.solver_runs import evolve_runs
from pbhspike.pipeline.job import Job, build_progress_reporter
from pbhspike.pipeline.workflow_store import open_job_model


def main(job: Job) -> None:
    report_progress = build_progress_reporter(job.wildcards.prediction)
    simulator = partial(run_spike_simulation, report_progress=report_progress)
    with open_job_model(job, simulator) as (store, parameters):
        variants = build_mass_cut_variants(store, parameters)
        for variant in reversed(variants):  # from the prediction itself
            [spike] = evolve_spikes(store, variant.parameters)
            published = variant.parameters.replace_options(convention="published")
            [published_spike] = evolve_spikes(store, published)
            if variant is variants[-1]:
                mass_ratio = get_companion_mass_ratio(parameters, float(spike.scenario.heavy_mass))
                evolve_runs(spike.list_runs(mass_ratio) + published_spike.list_runs())
                spike.precompute_results(mass_ratio)
                if len(variants) > 1:
                    spike.precompute_companions()
            spike.precompute_results()
            published_spike.compute_evolution_flags(spike.age_yr)
