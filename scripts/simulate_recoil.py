"""Run one recoil simulation."""

import pandas as pd

from pbhspike.io.exact_csv import write_exact_csv
from pbhspike.physics.nbody.experiment import NBodyParameters
from pbhspike.physics.nbody.initial_conditions import sample_positions
from pbhspike.physics.nbody.recoil import simulate_recoil
from pbhspike.pipeline.checkpoint import Checkpointer
from pbhspike.pipeline.job import Job, print_to_terminal


def main(job: Job) -> None:
    run, mass_ratio, seed = job.params.run, job.wildcards.mass_ratio, int(job.wildcards.seed)
    positions = sample_positions(run.pop("particles"), seed, run.pop("inner_radius"))
    name = f"recoil {mass_ratio}_seed{seed}"
    checkpointer = Checkpointer(job.checkpoint, lambda text: print_to_terminal(f"{name}: {text}"))
    parameters = NBodyParameters(mass_ratio=float(mass_ratio), **run)
    table = pd.DataFrame(simulate_recoil(positions, parameters, checkpointer))
    write_exact_csv(table.assign(seed=seed), job.output.particles)
    checkpointer.delete_checkpoint()
