"""Compute the tides, and simulate the orbits, that several points of a scan share."""

from contextlib import suppress

from pbhspike.model.formation import select_populations
from pbhspike.model.scan import Scanner
from pbhspike.model.simulation import run_spike_simulation
from pbhspike.model.tides import build_tides, simulate_orbits
from pbhspike.pipeline.job import Job
from pbhspike.pipeline.workflow_store import open_job_model


def main(job: Job) -> None:
    # An exception is reported in the rows of the points themselves.
    with open_job_model(job, run_spike_simulation) as (store, base), suppress(Exception):
        parameters = Scanner(store, base, job.params.spectrum).apply_point(job.params.point)
        heavy, _ = select_populations(store, parameters)
        if heavy:
            build_tides(store, parameters, heavy.mass)
            simulate_orbits(store, parameters, float(heavy.mass))
