"""The user's files that a config names, as inputs of rules."""

import shutil
from pathlib import Path

from pbhspike.config.schema import Config
from pbhspike.exceptions import InputError


def find_limit_paths(config: Config) -> list[Path]:
    """Return the files of abundance limits, with each directory replaced by those read from it."""
    paths = []
    for entry in config.limits.files:
        if (path := Path(entry.file)).is_dir():
            from pbhspike.io.pbhbounds import find_limit_files  # it imports astropy

            paths += find_limit_files(path, entry.list_file)
        else:
            paths.append(path)
    return paths


def find_gadget_executable(config: Config) -> list[Path]:
    """Return the GADGET-4 executable in a list, which is empty if the config names none."""
    name = config.simulations.gadget.executable
    if name is None:
        return []
    path = shutil.which(Path(name).absolute()) or shutil.which(name)
    if path is None:
        raise InputError(
            f"config: simulations.gadget.executable: {name} is not an executable file; "
            "give the path of a GADGET-4 build."
        )
    return [Path(path)]
