"""The command `init`, which creates a project's directory."""

import shlex
import shutil
from argparse import Namespace
from pathlib import Path

from pbhspike.cli.parser import CommandParser
from pbhspike.config.generate import render_default_config
from pbhspike.exceptions import InputError
from pbhspike.io.files import write_atomically
from pbhspike.outputs.manuscript.sources import MAIN_FILE, MANUSCRIPT_DIRECTORY
from pbhspike.pipeline.fingerprint import PACKAGE, get_workflow_root

_MANUSCRIPT_TEMPLATE = PACKAGE / "outputs" / "manuscript" / "template.tex"
_PROJECT_FILES = (
    *("workflow/rules/inner_density.smk", "workflow/scripts/inner_density.py"),
    *("Snakefile", ".gitignore"),
)


def add_init_arguments(parser: CommandParser) -> None:
    """Add the arguments of `init`."""
    details = (
        "The command writes DIR/config/config.yaml, DIR/manuscript/main.tex, an example rule and\n"
        "its script in DIR/workflow, DIR/Snakefile, DIR/.gitignore and DIR/examples."
    )
    parser.set_command(_run_init, "init study", details)
    parser.add_argument("directory", type=Path, metavar="DIR", help="existing files in it are kept")


def _run_init(arguments: Namespace) -> None:
    """Write each missing file, so that an existing project can still get the template."""
    directory = arguments.directory
    config_path = directory / "config" / "config.yaml"
    contents = {
        config_path: render_default_config(),
        directory / MANUSCRIPT_DIRECTORY / MAIN_FILE: _MANUSCRIPT_TEMPLATE.read_text("utf-8"),
    }
    for name in _PROJECT_FILES:
        template = get_workflow_root() / "workflow" / "template" / name
        contents[directory / name] = template.read_text("utf-8")
    if all(path.exists() for path in contents):
        raise InputError(f"{config_path} already exists. Edit it, or move it to get a new one.")
    for path, content in contents.items():
        if path.exists():
            print(f"Kept the existing {path}.")
            continue
        path.parent.mkdir(parents=True, exist_ok=True)
        with write_atomically(path) as partial:
            partial.write_text(content, encoding="utf-8")
        print(f"Wrote {path}.")
    examples = directory / "examples"
    examples.mkdir(exist_ok=True)
    for example in (get_workflow_root() / "examples").glob("*.*"):
        if not (examples / example.name).exists():
            shutil.copyfile(example, examples / example.name)
    run_command = f"pbhspike run --directory {shlex.quote(str(directory))}"
    print(f"Example inputs are in {examples}.")
    print(f"Edit the config, then run: {run_command} study")
    print(f"To typeset the manuscript: {run_command} manuscript")
