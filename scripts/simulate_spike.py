"""Simulate one benchmark's spike for each spectrum that needs it. The others get no rows."""

from functools import partial

import pandas as pd

from pbhspike.io.csv import write_csv
from pbhspike.model.simulation import run_spike_simulation
from pbhspike.model.tides import simulate_orbits
from pbhspike.physics.capture.simulated_orbits import ORBIT_COLUMNS
from pbhspike.pipeline.job import Job, build_progress_reporter
from pbhspike.pipeline.variants import build_spectrum_variants
from pbhspike.pipeline.workflow_store import open_job_model


def main(job: Job) -> None:
    parts = []
    report_progress = build_progress_reporter(job.wildcards.benchmark)
    simulator = partial(run_spike_simulation, report_progress=report_progress)
    with open_job_model(job, simulator) as (store, parameters):
        for labels, variant in build_spectrum_variants(job, parameters, ["cosmological"]):
            if orbits := simulate_orbits(store, variant, parameters.scalar_heavy_mass):
                columns = {name: getattr(orbits, name) for name in ORBIT_COLUMNS}
                parts.append(pd.DataFrame({"spectrum": labels["spectrum"], **columns}))
    table = pd.concat(parts) if parts else pd.DataFrame(columns=["spectrum", *ORBIT_COLUMNS])
    write_csv(table, job.output.pairs)
