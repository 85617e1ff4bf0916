"""Fill Numba's cache with the light-light kernels, by running a few particles."""

from pbhspike.physics.nbody.experiment import AfterPericentre, NBodyParameters
from pbhspike.physics.nbody.initial_conditions import sample_positions
from pbhspike.physics.nbody.light_light import simulate_light_light
from pbhspike.pipeline.job import Job

_TREE_PARTICLE_COUNT = 500  # enough for the engine to build a tree


def main(job: Job) -> None:
    runs: dict[AfterPericentre, int] = {"absorb": _TREE_PARTICLE_COUNT, "continue": 10}
    for kind, particle_count in runs.items():
        positions = sample_positions(particle_count, seed=1, inner_radius=0.5)
        simulate_light_light(positions, NBodyParameters(mass_ratio=1e-5, after_pericentre=kind))
    job.output.done.write_text("The light-light kernels have been compiled.\n", encoding="utf-8")
