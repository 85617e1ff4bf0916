"""Evolve one benchmark's spikes, for the rules that tabulate them."""

from pbhspike.model.evolution import evolve_spikes, get_companion_mass_ratio
from pbhspike.physics.spike.solver_runs import evolve_runs
from pbhspike.pipeline.job import Job
from pbhspike.pipeline.variants import iterate_light_mass_variants
from pbhspike.pipeline.workflow_store import open_job_model


def main(job: Job) -> None:
    with open_job_model(job) as (store, parameters):
        mass_ratio = get_companion_mass_ratio(parameters, parameters.scalar_heavy_mass)
        variants = iterate_light_mass_variants(job, parameters)
        spikes = [evolve_spikes(store, variant.parameters)[0] for variant in variants]
        evolve_runs([run for spike in spikes for run in spike.list_runs(mass_ratio)])
        for spike in spikes:
            spike.precompute_results(mass_ratio)
