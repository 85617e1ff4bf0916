"""Execution of a user's GADGET-4 build, directly or through an MPI launcher."""

import os
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from pbhspike.exceptions import InputError
from pbhspike.io.gadget import INITIAL_CONDITIONS_FILE, SNAPSHOT_DIRECTORY, has_reached_end_time

_PARAMETER_FILE = "parameters.txt"
_ALLOCATION_VARIABLES = (
    "SLURM_NODELIST",
    "SLURM_JOB_NODELIST",
    "SLURM_NNODES",
    "SLURM_NTASKS",
    "SLURM_TASKS_PER_NODE",
    "SLURM_JOB_CPUS_PER_NODE",
)


def run_gadget(
    command: Sequence[str],
    initial_conditions: Path,
    parameters: Path,
    directory: Path,
    task_count: int = 1,
) -> Path:
    """Run GADGET-4 to its end time, and return its snapshot directory.

    Parameters
    ----------
    command : sequence of str
        The launcher's arguments, if any, followed by the executable.
    initial_conditions, parameters : Path
        The exported input files.
    directory : Path
        The working directory, which is emptied first.
    task_count : int
        The number of MPI processes that the launcher starts.
    """
    shutil.rmtree(directory, ignore_errors=True)
    directory.mkdir(parents=True)
    shutil.copyfile(initial_conditions, directory / INITIAL_CONDITIONS_FILE)
    shutil.copyfile(parameters, directory / _PARAMETER_FILE)
    environment = build_launcher_environment(task_count)
    try:
        status = subprocess.call([*command, _PARAMETER_FILE], cwd=directory, env=environment)
    except OSError as error:
        raise InputError(
            f"simulations.gadget: cannot run {command[0]}: {error.strerror}. "
            "Check `executable` and `launcher`."
        ) from error
    # GADGET-4 also exits with 0 when it rejects the parameters or is told to stop.
    if status != 0 or not has_reached_end_time(directory / SNAPSHOT_DIRECTORY):
        raise InputError(
            f"simulations.gadget.executable: GADGET-4 stopped early, with status {status}. Its "
            "output is in the log; check that it was built with the options in docs/gadget.md."
        )
    return directory / SNAPSHOT_DIRECTORY


def build_launcher_environment(task_count: int) -> dict[str, str]:
    """Return the environment, with the SLURM node list that Snakemake's executor removes."""
    environment = dict(os.environ)
    if task_count == 1 or "SLURM_JOB_ID" not in environment or "SLURM_NODELIST" in environment:
        return environment
    try:
        stdout = subprocess.check_output(
            ["srun", f"--ntasks={task_count}", "env"], errors="replace"
        )
    except (OSError, subprocess.CalledProcessError) as error:
        raise InputError(
            f"simulations.gadget.ranks: srun cannot start {task_count} tasks in this SLURM job "
            f"({error}). Ask for as many as the job has."
        ) from error
    variables = (line.partition("=") for line in stdout.splitlines())
    return environment | {k: value for k, _, value in variables if k in _ALLOCATION_VARIABLES}
