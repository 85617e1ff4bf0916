"""Run the user's GADGET-4, and reduce its snapshots."""

from pbhspike.io.exact_csv import write_exact_csv
from pbhspike.io.gadget import OUTER_RADIUS_PC, load_snapshots
from pbhspike.io.gadget_runner import run_gadget
from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    command = [*job.params.launcher, str(job.input.executable[0].absolute())]
    initial_conditions, parameters = job.input.initial_conditions, job.input.parameters
    directory = parameters.parent / "run"
    snapshots = run_gadget(command, initial_conditions, parameters, directory, job.params.tasks)
    write_exact_csv(load_snapshots(snapshots, OUTER_RADIUS_PC), job.output.particles)
