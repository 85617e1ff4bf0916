"""The list of commands, and their parser. It imports no third-party package, so --help is quick."""

from argparse import Action, ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Iterable
from pkgutil import resolve_name
from typing import Any

import pbhspike

type _Handler = Callable[[Namespace], int | None]

_EXIT_CODES = "0 success, 1 a job or a write failed, 2 invalid input, 130 interrupted"

# By command: the module of this package that defines `add_COMMAND_arguments`, and a summary.
_COMMANDS = {
    "predict": ("predict_command", "predict a spectrum's PBHs, their spike and its detectability"),
    "scan": ("scan_command", "compute results over a grid of model or spectrum parameters"),
    "run": ("parser", "run the workflow; all of Snakemake's flags are accepted"),
    "diff": ("diff_command", "list the config keys and results that differ between two runs"),
    "init": ("init_command", "create a project with a config, a manuscript and examples"),
    "radius": ("radius_command", "print the critical turn-around radius of each torque"),
    "density": ("density_command", "print the density profile of a spike (beyond the paper)"),
    "simulate": ("simulate_command", "run a light-light, recoil or infall simulation"),
    "limit": ("input_commands", "print the upper limit on the PBH fraction at one mass"),
    "inspect": ("input_commands", "show how a spectrum or another input table is interpreted"),
}

_RUN_TARGETS = """targets:
  all            every table and figure, and the report results/index.html (the default)
  paper          the paper's 15 figures, their tables and the comparison with the paper
  study          figures, tables and a report for your benchmarks and spectra, without N-body runs
  predict        each entry of `predictions`, from its spectrum to a detector
  scans          the table and the figure of each entry of `scans`
  manuscript     manuscript/main.tex typeset as results/manuscript.pdf, and an archive for arXiv
  results/...    one file, such as results/figures/bounds.pdf or results/tables/summary.csv"""

# By spellings: the metavar, or None for a boolean flag, and the help.
_RUN_FLAGS = {
    ("-d", "--directory"): ("DIR", "working directory, with results/ and config/config.yaml"),
    ("-c", "--cores"): ("N", "number of cores (default: all, or the profile's)"),
    ("--configfile",): ("FILE", "file of config overrides; if repeated, later files win"),
    ("--config",): ("KEY=VALUE", "one config override, such as cosmology.h0=70; may be repeated"),
    ("--profile",): ("DIR", "Snakemake profile, such as workflow/profiles/slurm"),
    ("--report",): ("FILE", "write Snakemake's report of a finished run"),
    ("-n", "--dry-run"): (None, "list the changes, the jobs that would rerun and their durations"),
    ("--details",): (None, "show Snakemake's own job listing instead of the summary"),
    ("-F", "--forceall"): (None, "rerun every job"),
    ("-k", "--keep-going"): (None, "continue with independent jobs after a failure"),
    ("--unlock",): (None, "remove the lock left by a run that is no longer running"),
}


def is_help_requested(argv: Iterable[str]) -> bool:
    """Return whether `argv` contains -h or --help."""
    return not {"-h", "--help"}.isdisjoint(argv)


def _format_epilog(example: str, exit_codes: str = _EXIT_CODES) -> str:
    return f"example:\n  pbhspike {example}\n\nexit codes: {exit_codes}"


class CommandParser(ArgumentParser):
    """Parser of one command, which imports that command's module only when it has to parse.

    Attributes
    ----------
    builder_name : str
        The function that calls `set_command` and adds the arguments, as `module:function`.
    add_deferred_arguments : callable, optional
        It adds further flags, only for the help or if an argument is otherwise unknown.
    """

    builder_name: str
    add_deferred_arguments: Callable[[ArgumentParser], None] | None = None

    def set_command(
        self, execute: _Handler, example: str, details: str = "", exit_codes: str = _EXIT_CODES
    ) -> None:
        """Set the function that runs the command, and complete its help.

        Parameters
        ----------
        execute : callable
            It takes the parsed arguments, and returns the exit code or None for 0.
        example : str
            A command line, without the program's name.
        details, exit_codes : str
            Text below the summary, and below the example.
        """
        self.set_defaults(execute=execute)
        self.description = f"{self.description}\n\n{details}"
        self.epilog = _format_epilog(example, exit_codes)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Add the command's arguments, and then parse `args`."""
        resolve_name(self.builder_name)(self)
        if self.add_deferred_arguments and (
            is_help_requested(args) or super().parse_known_args(args)[1]
        ):
            self.add_deferred_arguments(self)
        return super().parse_known_args(args, namespace)


def add_run_arguments(parser: CommandParser) -> None:
    """Add the arguments of `run` for its help alone; Snakemake parses all but --details."""
    parser.usage = "pbhspike run [TARGET ...] [flags]"
    example = "run study --directory my_study --cores 4"
    parser.set_command(lambda _: parser.error("`run` must come first"), example, _RUN_TARGETS)
    for spellings, (metavar, help_text) in _RUN_FLAGS.items():
        settings: dict[str, Any] = {"metavar": metavar} if metavar else {"action": "store_true"}
        parser.add_argument(*spellings, help=help_text, **settings)


class _VersionAction(Action):
    """Unlike argparse's own action, this reads the package's metadata only when it is used."""

    def __call__(self, parser: ArgumentParser, *_: Any, **__: Any) -> None:
        print(f"pbhspike {pbhspike.__version__}")
        parser.exit()


def build_parser() -> ArgumentParser:
    """Return a parser for one use on a whole command line."""
    style: dict[str, Any] = {"formatter_class": RawDescriptionHelpFormatter, "allow_abbrev": False}
    description = (
        "Compute the spike that light primordial black holes (PBHs) form around a heavy one.\n"
        "'The paper' is Tolino et al., arXiv:2606.25031."
    )
    epilog = _format_epilog("radius --heavy-mass 1 --light-mass 1e-16")
    parser = ArgumentParser("pbhspike", description=description, epilog=epilog, **style)
    parser.add_argument("--version", action=_VersionAction, nargs=0, help="show the version")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", parser_class=CommandParser)
    for name, (module, summary) in _COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=description, **style)
        command.builder_name = f"pbhspike.cli.{module}:add_{name}_arguments"
    return parser
