"""Write the light-light initial conditions for GADGET-4, with a parameter file."""

from pbhspike.io.gadget import format_parameter_file, write_initial_conditions
from pbhspike.physics.nbody.experiment import NBodyParameters
from pbhspike.physics.nbody.initial_conditions import sample_positions
from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    run = job.params.run | {"central_scale": job.params.central_scale}
    positions = sample_positions(run.pop("particles"), run.pop("seed"), run.pop("inner_radius"))
    parameters = NBodyParameters(**run)
    write_initial_conditions(job.output.initial_conditions, positions, parameters.mass_ratio)
    text = format_parameter_file(positions, parameters, **job.params.accuracy)
    job.output.parameters.write_text(text, encoding="utf-8")
