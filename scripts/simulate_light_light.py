"""Run one light-light simulation."""

import pandas as pd

from pbhspike.io.exact_csv import write_exact_csv
from pbhspike.physics.nbody.experiment import NBodyParameters
from pbhspike.physics.nbody.initial_conditions import sample_positions
from pbhspike.physics.nbody.light_light import simulate_light_light
from pbhspike.pipeline.checkpoint import Checkpointer
from pbhspike.pipeline.job import Job, print_to_terminal


def main(job: Job) -> None:
    run, name = job.params.run, job.wildcards.run
    kind, _, realisation = name.partition("_")  # as in absorb, continue or continue_2
    seed = run.pop("seed") + int(realisation or 1) - 1
    positions = sample_positions(run.pop("particles"), seed, run.pop("inner_radius"))
    parameters = NBodyParameters(after_pericentre=kind, **run)
    prefix = f"light-light {name}:"
    checkpointer = Checkpointer(job.checkpoint, lambda text: print_to_terminal(f"{prefix} {text}"))
    table = pd.DataFrame(simulate_light_light(positions, parameters, job.threads, checkpointer))
    write_exact_csv(table, job.output.particles)
    checkpointer.delete_checkpoint()
