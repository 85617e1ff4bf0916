"""The command `diff`, which compares two runs."""

import json
import logging
from argparse import Namespace
from pathlib import Path
from typing import Annotated

from pbhspike.cli.flags import add_field_flags, validate_flags
from pbhspike.cli.parser import CommandParser
from pbhspike.config.load import load_config_file
from pbhspike.outputs.diff import changes
from pbhspike.outputs.diff.comparison import compare_directories, find_results_directory
from pbhspike.parameters.fields import ConfigModel, Number

logger = logging.getLogger("pbhspike")

_DIFF_EXIT_CODES = "0 the results agree, 1 they differ, 2 invalid input, 130 interrupted"
_MAX_LISTED_CHANGES = 20


class _DiffFlags(ConfigModel):
    tolerance: Annotated[float | None, Number(ge=0)] = None
    """Relative tolerance. The default is 1e-3, or up to 0.05 for results of chaotic orbits."""


def add_diff_arguments(parser: CommandParser) -> None:
    """Add the arguments of `diff`."""
    parser.set_command(_run_diff, "diff results/previous results", exit_codes=_DIFF_EXIT_CODES)
    parser.add_argument("old", type=Path, metavar="A", help="a run's directory, or its results/")
    parser.add_argument("new", type=Path, metavar="B", help="another run; ratios are B / A")
    add_field_flags(parser, _DiffFlags.model_fields)
    parser.add_argument("--all", action="store_true", help="list every cell that differs")
    parser.add_argument("--json", action="store_true", help="print JSON")


def _compare_config_files(old: Path, new: Path) -> list[changes.ConfigChange]:
    for path in (old, new):
        if not path.exists():
            logger.warning("%s does not exist, so config keys are not compared", path)
            return []
    return list(changes.compare_configs(load_config_file(old), load_config_file(new)))


def _run_diff(arguments: Namespace) -> int:
    tolerance = validate_flags(_DiffFlags, arguments).tolerance
    old, new = find_results_directory(arguments.old), find_results_directory(arguments.new)
    config_changes = _compare_config_files(old / "config.yaml", new / "config.yaml")
    diff = compare_directories(old, new, config_changes, tolerance, arguments.all)
    exit_code = 1 if diff else 0
    if arguments.json:
        print(json.dumps(changes.convert_diff_to_json(diff), indent=2, default=str))
        return exit_code
    if config_changes:
        print("Config keys that differ:", *config_changes, sep="\n  ")
    if diff.tables:
        lines = changes.format_changes(diff, None if arguments.all else _MAX_LISTED_CHANGES)
        print("Results that differ, the largest change first:", *lines, sep="\n")
    for directory, names in ((old, diff.only_old), (new, diff.only_new)):
        if names:
            print(f"Only in {directory}: {changes.format_name_list(names)}")
    if diff.tables:
        hint = "" if arguments.all else " Use --all to list every cell."
        print(f"The runs differ in {len(diff.tables)} of {len(diff.compared)} tables.{hint}")
    else:
        print(f"No table differs beyond the tolerance ({len(diff.compared)} compared).")
    return exit_code
