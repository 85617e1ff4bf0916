"""The `Model` for a stage of the user's own."""

from pbhspike.model.model import Model
from pbhspike.model.simulation import run_spike_simulation
from pbhspike.pipeline.job import Job
from pbhspike.pipeline.workflow_store import open_job_model


def build_job_model(job: Job) -> Model:
    """Return the model of the rule's `model`, which computes only what no earlier rule has."""
    with open_job_model(job, run_spike_simulation) as (store, parameters):
        return Model.from_parameters(parameters, store)
