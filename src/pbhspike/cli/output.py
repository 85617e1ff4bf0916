"""What commands write: their output files, and the notes below a result."""

import os
import sys
import textwrap
from argparse import ArgumentParser
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pbhspike.exceptions import InputError
from pbhspike.io.files import write_atomically
from pbhspike.model.formation import is_surrogate
from pbhspike.parameters.fields import find_input_paths
from pbhspike.parameters.stages import FormationParameters
from pbhspike.physics.capture.scenario import Scenario
from pbhspike.physics.flags import FLAG_DESCRIPTIONS, SURROGATE_NOTE, Flags

_TEXT_WIDTH = 100

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")


def _expand_path(text: str) -> Path:
    return Path(os.path.expanduser(text))  # noqa: PTH111, since Path raises for an unknown user


def add_output_flag(parser: ArgumentParser, flag: str, help_text: str, **settings: Any) -> None:
    """Add a flag that names an output file, with further `settings` of `add_argument`."""
    parser.add_argument(flag, type=_expand_path, metavar="FILE", help=help_text, **settings)


def _find_input_files(inputs: Any) -> Iterator[Path]:
    """Yield every file that the `InputPath`s in `inputs` may make a command read."""
    for path in find_input_paths(inputs):
        from pbhspike.parameters.entries import parse_shape_text  # slow to import

        yield path
        with suppress(InputError, KeyError):  # as in table:file=NAME,k_unit=Hz
            yield _expand_path(parse_shape_text("", str(path))["file"])
        if path.is_dir():
            from pbhspike.io.pbhbounds import find_limit_files

            yield from find_limit_files(path)
            yield from path.glob("listfiles/*")
            yield from path.glob("../listfiles/*")


def _get_file_identity(path: Path) -> Hashable:
    """Return a value that is equal for all spellings of a file and all links to it."""
    real_path = Path(os.path.realpath(path))  # also of new/../name, before `new` is created
    try:
        status = real_path.stat()
    except OSError:
        return real_path
    return status.st_dev, status.st_ino


def prepare_outputs(
    inputs: Any, files: Mapping[str, Path | None], plots: Mapping[str, Path | None]
) -> None:
    """Check that each output can be written and replaces no input or other output.

    Every command that replaces files calls this before it computes anything. It also creates the
    outputs' directories.

    Parameters
    ----------
    inputs : Any
        The command's arguments, in nested dicts and lists. Each `InputPath` among them is an input.
    files, plots : mapping
        All outputs, by their names in error messages. None is an output that was not requested.
    """
    for name, path in plots.items():
        if path and path.suffix.lower() not in _PLOT_SUFFIXES:
            raise InputError(f"{name}: {path} must have the suffix .png, .pdf or .svg.")
    outputs = {name: path for name, path in {**files, **plots}.items() if path}
    roles = {
        _get_file_identity(path): f"the input file {path}" for path in _find_input_files(inputs)
    }
    for name, path in outputs.items():
        if path.exists() and not path.is_file():
            raise InputError(f"{name}: {path} is not a regular file. Give a file name.")
        identity = _get_file_identity(path)
        if identity in roles:
            raise InputError(f"{name}: {path} is {roles[identity]}. Choose another name.")
        roles[identity] = f"also the file of {name}"
    for name, path in outputs.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"{name}: {path.parent} is not writable. Choose another directory.")


def write_plot(create_figure: Callable[[], Any], path: Path) -> None:
    """Call `create_figure` in the project's style, and save its figure as `path`."""
    from pbhspike.outputs.plots.style import use_style  # Matplotlib is slow to import

    with use_style(), write_atomically(path) as partial:
        create_figure().savefig(partial)
    print(f"Wrote {path}", file=sys.stderr)


def print_wrapped(text: str, indent: int = 0) -> None:
    """Print a paragraph, with `indent` spaces before each continuation line."""
    print(textwrap.fill(text, _TEXT_WIDTH, subsequent_indent=" " * indent))


def print_flag_descriptions(flag_cells: Iterable[str]) -> None:
    """Print the description of each flag in the cells of a `flags` column."""
    for name in Flags.from_strings(list(flag_cells)).names:
        print_wrapped(f"{name}: {FLAG_DESCRIPTIONS[name]}", indent=2)


def print_fractions(scenario: Scenario) -> None:
    """Print f_h and f_l, which come from the spectrum unless they are given."""
    print(
        f"The dark matter fractions are f_h = {float(scenario.heavy_fraction):.3g} in heavy PBHs "
        f"and f_l = {float(scenario.light_fraction):.3g} in light PBHs."
    )


def print_surrogate_note(parameters: FormationParameters) -> None:
    """Print a caveat if the spectrum is the surrogate for the paper's."""
    if is_surrogate(parameters):
        print(SURROGATE_NOTE)
