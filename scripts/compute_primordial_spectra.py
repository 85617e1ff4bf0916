"""Tabulate one benchmark's primordial spectra, and their mu-distortion of the CMB."""

from pbhspike.io.csv import write_csv
from pbhspike.outputs.tables.spectra import build_distortion_table, build_spectrum_table
from pbhspike.pipeline.job import Job
from pbhspike.pipeline.variants import Variant, load_job_spectra, tabulate_variants
from pbhspike.pipeline.workflow_store import open_job_model


def main(job: Job) -> None:
    with open_job_model(job) as (store, parameters):
        labels = vars(job.wildcards)
        variants = [
            Variant(labels | {"spectrum": name}, parameters.replace_options(spectrum=spectrum))
            for name, spectrum in load_job_spectra(job, parameters).items()
        ]
        write_csv(tabulate_variants(build_spectrum_table, store, variants), job.output.spectra)
        write_csv(tabulate_variants(build_distortion_table, store, variants), job.output.distortion)
