"""The command `scan`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from pbhspike.cli import flags, output
from pbhspike.cli.parser import CommandParser
from pbhspike.exceptions import InputError
from pbhspike.io.csv import write_escaped_csv
from pbhspike.io.files import write_atomically
from pbhspike.model import scan, scan_grid
from pbhspike.model.model import Model
from pbhspike.model.parallel_scan import run_scan
from pbhspike.parameters.stages import OPTION_FIELDS
from pbhspike.physics.flags import Flags


def add_scan_arguments(parser: CommandParser) -> None:
    """Add the arguments of `scan`."""
    example = (
        "scan --spectrum lognormal:amplitude=0.01,peak_per_mpc=1e7,width=0.5 "
        "--axis peak_per_mpc=1e6:1e8:9 --results fraction mu pulsar_score"
    )
    parser.set_command(_run_scan, example, "The default spectrum is planck.")
    parser.add_argument(
        "--axis",
        action="append",
        required=True,
        metavar="NAME=VALUES",
        help="a parameter and its values, as A,B,C or as FIRST:LAST:COUNT (logarithmically "
        "spaced); repeat the flag for each axis",
    )
    results_help = f"results to compute, separated by commas or spaces: {', '.join(scan.RESULTS)}"
    parser.add_argument(
        "--results", nargs="+", action="extend", required=True, metavar="NAME", help=results_help
    )
    parser.add_argument("--cores", default=1, metavar="N", help="number of processes (default: 1)")
    output.add_output_flag(parser, "--out", "write the table as CSV (default: print it)")
    output.add_output_flag(parser, "--plot", "plot the first result, for one or two axes")
    flags.add_option_flags(parser, OPTION_FIELDS)
    flags.add_reader_flags(parser)


def _parse_axis(text: str) -> tuple[str, list[Any]]:
    """Return the name and the values of an axis; a value that may be a file is an `InputPath`."""
    name, _, values_text = (part.strip() for part in text.partition("="))
    name = name.replace("-", "_")
    match [scan_grid.parse_axis_value(part) for part in values_text.split(":")]:
        case [float(first), float(last), float(point_count)]:
            point_count = min(max(0, point_count), 1e18)  # int() rejects NaN and infinity
            return name, scan_grid.build_log_axis(name, first, last, int(point_count))
        case [_] if values_text:
            values = [scan_grid.parse_axis_value(part.strip()) for part in values_text.split(",")]
            if name in flags.FILE_OPTIONS:
                values = [
                    flags.parse_input_path(value) if isinstance(value, str) else value
                    for value in values
                ]
            return name, values
    raise InputError(f"--axis: cannot read {text!r}; write NAME=A,B,C or NAME=FIRST:LAST:COUNT.")


def _print_table(table: pd.DataFrame, axis_count: int) -> None:
    """Print the axes with the digits of the CSV format, and the results with four."""
    formatters: Any = {
        column: ("{:.10g}" if index < axis_count else "{:.4g}").format
        for index, column in enumerate(table)
        if table[column].dtype.kind == "f"
    }
    print(table.drop(columns=["flag", "refused"]).to_string(index=False, formatters=formatters))


def _report_errors(table: pd.DataFrame) -> int:
    """Print the first cause of the refused and of the failed points, and return the exit code."""
    is_failed = Flags.from_strings(table["flags"]).has_any("failed")
    is_refused = (table["refused"] != "") & ~is_failed
    for outcome, causes in (
        ("have invalid options", table["refused"][is_refused]),
        ("failed", table["refused"][is_failed]),
    ):
        if len(causes):
            print(f"{len(causes):,} of {len(table):,} points {outcome}. The first error is:")
            print(f"  {causes.iloc[0]}")
    return int(is_failed.any())


def _run_scan(arguments: Namespace) -> int:
    axes = dict(map(_parse_axis, arguments.axis))
    if len(axes) < len(arguments.axis):
        raise InputError("--axis: a parameter is given twice; list all its values in one flag.")
    if arguments.plot and len(axes) > 2:
        raise InputError(f"--plot draws one or two axes, but this scan has {len(axes)}.")
    inputs = [vars(arguments), axes]
    checkpoint = Path(f"{arguments.out}.scan-checkpoint") if arguments.out else None
    files = {"--out": arguments.out, "the checkpoint of --out": checkpoint}
    output.prepare_outputs(inputs, files, {"--plot": arguments.plot})
    results = " ".join(arguments.results).replace(",", " ").split()
    model = Model(**flags.collect_options(arguments))
    with run_scan(
        model.store, model.parameters, axes, results, arguments.cores, checkpoint
    ) as table:
        if arguments.out:
            with write_atomically(arguments.out) as partial:
                write_escaped_csv(table, partial)
            print(f"Wrote {arguments.out}: {len(table):,} points")
        else:
            _print_table(table, len(axes))
    output.print_flag_descriptions(table["flags"])
    exit_code = _report_errors(table)
    if arguments.plot:
        from pbhspike.outputs.plots.scan import plot_scan  # Matplotlib is slow to import

        output.write_plot(lambda: plot_scan(table, list(axes)), arguments.plot)
    return exit_code
