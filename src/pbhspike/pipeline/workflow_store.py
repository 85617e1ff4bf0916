"""A job's store and parameters. The store reads earlier rules' outputs, never the user's cache."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pbhspike.exceptions import InputError
from pbhspike.io.coercion import convert_cosmology, load_parameters
from pbhspike.io.csv import load_csv
from pbhspike.model.cache import ResultStore, freeze_arrays
from pbhspike.outputs.tables.camb import parse_history_table, parse_shear_table
from pbhspike.parameters.stages import ModelParameters
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.formation.constraint_curves import NO_LIMIT, ConstraintCurve
from pbhspike.physics.numerics import ArrayDict
from pbhspike.physics.spectra.shear import ShearTables
from pbhspike.physics.spectra.transfer import TransferFunction
from pbhspike.pipeline.job import Job

type Simulator = Callable[..., ArrayDict]


class WorkflowStore(ResultStore):
    """Store of the results in a job's input archives, and of those that the job adds.

    Parameters
    ----------
    job : Job
        Its input `archives` are `.npz` files whose members are named key/array. Its inputs
        `history` and `shear` are CAMB's tables.
    simulator : callable, optional
        It implements `simulate_spike`. Without it, the archives must hold the orbits.
    report : callable, optional
        It receives a line for each result that the archives lack.
    """

    def __init__(
        self, job: Job, simulator: Simulator | None = None, report: Callable[[str], None] = print
    ) -> None:
        super().__init__(job.threads)
        self._job, self._simulator, self._report = job, simulator, report
        self._cosmology = convert_cosmology(job.params.model["cosmology"])
        self._results: dict[str, ArrayDict] = {}
        for path in getattr(job.input, "archives", ()):
            with np.load(path, allow_pickle=False) as archive:
                for member in archive.files:
                    key, name = member.split("/")
                    self._results.setdefault(key, {}).update(freeze_arrays({name: archive[member]}))
        self._input_keys = set(self._results)

    def get_or_compute(self, key: str, compute: Callable[[], ArrayDict]) -> ArrayDict:
        """Look in the input archives and the job's own results, and log each computation."""
        if key not in self._results:
            self._results[key] = freeze_arrays(compute())
            self._report(f"computed {key}: {' '.join(self._results[key])}")
        return self._results[key]

    def write_archive(self) -> None:
        """Write the results that this job has added to its output `archive`."""
        members = {
            f"{key}/{name}": values
            for key, arrays in self._results.items()
            if key not in self._input_keys
            for name, values in arrays.items()
        }
        np.savez(self._job.output.archive, allow_pickle=False, **members)

    @cached_property
    def _transfer_history(self) -> list[TransferFunction]:
        return parse_history_table(load_csv(self._job.input.history))

    @cached_property
    def _shear_tables(self) -> ShearTables:
        return parse_shear_table(load_csv(self._job.input.shear))

    def _validate_cosmology(self, cosmology: Cosmology) -> None:
        if replace(cosmology, a_s=self._cosmology.a_s, n_s=self._cosmology.n_s) != self._cosmology:
            raise InputError(
                "cosmology: a job's model reads CAMB's tables for the config's cosmology. Change "
                "it in the config, or make a pbhspike.Model of your own."
            )

    def get_transfer_history(self, cosmology: Cosmology) -> list[TransferFunction]:
        """Read the job's input `history`."""
        self._validate_cosmology(cosmology)
        return self._transfer_history

    def get_shear_tables(self, cosmology: Cosmology) -> ShearTables:
        """Read the job's input `shear`."""
        self._validate_cosmology(cosmology)
        return self._shear_tables

    def simulate_spike(self, *arguments: Any) -> ArrayDict:
        """Call the job's simulator with its thread count."""
        if self._simulator is None:
            raise LookupError("the job's input archives lack the simulated orbits of this spike")
        return self._simulator(*arguments, thread_count=self.thread_count)


def _parse_limit_table(table: pd.DataFrame) -> list[ConstraintCurve]:
    """Parse limits.csv here, so that an edit to the module that builds it reruns fewer jobs."""
    return [
        ConstraintCurve(
            str(rows["source"].iloc[0]),
            rows["m_msun"].to_numpy(),
            rows["f_max"].fillna(NO_LIMIT).to_numpy(),
        )
        for _, rows in table.groupby("curve")
    ]


def load_job_parameters(job: Job) -> ModelParameters:
    """Return the parameters of the rule's `model`, with its input `limits`, if any."""
    parameters = load_parameters(job.params.model)
    if hasattr(job.input, "limits"):
        return parameters.replace_options(limits=_parse_limit_table(load_csv(job.input.limits)))
    return parameters


@contextmanager
def open_job_model(
    job: Job, simulator: Simulator | None = None
) -> Iterator[tuple[WorkflowStore, ModelParameters]]:
    """Yield a job's store, and the parameters that its rule's `model` describes.

    If the rule has an output `archive`, it receives the results that the block computes.

    Parameters
    ----------
    job : Job
        Its input `limits`, if any, supplies the abundance limits.
    simulator : callable, optional
        As for `WorkflowStore`.
    """
    store = WorkflowStore(job, simulator)
    yield store, load_job_parameters(job)
    if hasattr(job.output, "archive"):
        store.write_archive()
