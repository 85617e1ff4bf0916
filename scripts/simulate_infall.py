"""Run the infall experiment, and compare it with linear theory."""

from pbhspike.io.csv import write_csv
from pbhspike.model.formation import build_total_spectrum
from pbhspike.outputs.tables.infall_simulation import build_infall_simulation_tables
from pbhspike.pipeline.job import Job
from pbhspike.pipeline.variants import load_job_spectra
from pbhspike.pipeline.workflow_store import open_job_model


def main(job: Job) -> None:
    with open_job_model(job) as (store, parameters):
        spectra = {
            name: build_total_spectrum(store, parameters.replace_options(spectrum=spectrum))
            for name, spectrum in load_job_spectra(job, parameters).items()
        }
    pairs, summary = build_infall_simulation_tables(
        parameters.scalar_heavy_mass, spectra, cosmology=parameters.cosmology, **job.params.run
    )
    write_csv(pairs, job.output.pairs)
    write_csv(summary.assign(benchmark=job.params.benchmark), job.output.summary)
