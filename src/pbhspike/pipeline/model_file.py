"""model.npz: a benchmark's or a prediction's `Model` with its results, for a project's own rules.

The file holds all that the workflow has computed for the model, so it is a rule's only input.
scripts/build_model_file.py writes it.
"""

import io
import json
import logging
from pathlib import Path
from types import SimpleNamespace
from typing import Unpack
from zipfile import BadZipFile

import numpy as np

from pbhspike.exceptions import InputError
from pbhspike.model.model import Model
from pbhspike.model.simulation import run_spike_simulation
from pbhspike.parameters.keywords import ModelOptions
from pbhspike.parameters.signatures import document_options
from pbhspike.pipeline.job import Job
from pbhspike.pipeline.workflow_store import WorkflowStore, load_job_parameters

logger = logging.getLogger("pbhspike")

_TABLE_INPUTS = ("history", "shear", "limits")


def _load_job(path: Path) -> Job:
    """Return the job that wrote the model file `path`, with that file in place of its inputs."""
    try:
        with np.load(path, allow_pickle=False) as archive:
            params = json.loads(archive["inputs/params"].tobytes())
            tables = {name: io.BytesIO(archive[f"inputs/{name}"]) for name in _TABLE_INPUTS}
    except (OSError, BadZipFile, EOFError, KeyError, TypeError, ValueError) as error:
        problem = error.strerror if isinstance(error, OSError) else "is not a model file"
        raise InputError(
            f"{path}: {problem}. Give results/benchmarks/NAME/model.npz or "
            "results/predictions/NAME/model.npz, which `pbhspike run` builds as a target."
        ) from error
    return Job(
        input=SimpleNamespace(archives=[path], **tables),
        output=SimpleNamespace(),
        params=SimpleNamespace(params),
        wildcards=SimpleNamespace(),
        threads=1,
        checkpoint=Path(f"{path}.checkpoint"),
    )


@document_options
def load_model(path: str | Path, **changes: Unpack[ModelOptions]) -> Model:
    """Return a benchmark's or a prediction's model, with the results that the workflow computed.

    Keywords replace options, as for `Model.replace`. For a benchmark, `spectrum` may be a name in
    the config's `spectra`.

    Parameters
    ----------
    path : str or Path
        results/benchmarks/NAME/model.npz, or results/predictions/NAME/model.npz. Files that the
        config names are read again, relative to the working directory.

    Returns
    -------
    Model
        By default a benchmark has the config's first spectrum, convention and light mass. The
        config's other ones are stored too; any further result is computed on use. A prediction has
        the convention "cosmological".

    Raises
    ------
    InputError
        If `path` is not a model file.
    """
    job = _load_job(Path(path))
    if isinstance(spectrum := changes.get("spectrum"), str) and spectrum in job.params.spectra:
        changes["spectrum"] = job.params.spectra[spectrum]
    store = WorkflowStore(job, run_spike_simulation, logger.debug)
    return Model.from_parameters(load_job_parameters(job), store).replace(**changes)
