"""Compare the paper's critical radii with the computed ones."""

from pbhspike.io.csv import write_csv
from pbhspike.paper.claims import reference
from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    write_csv(reference.build_radius_comparison_table(), job.output.comparison)
    write_csv(reference.build_printed_enhanced_table(), job.output.enhanced)
