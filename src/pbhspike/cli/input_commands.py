"""The commands that query users' tables: `limit` and `inspect`."""

import json
import logging
import re
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pbhspike.cli import flags, output
from pbhspike.cli.parser import CommandParser
from pbhspike.exceptions import InputError
from pbhspike.io import pbhbounds
from pbhspike.io.coercion import load_limits
from pbhspike.io.columns import Column
from pbhspike.io.curves import Curve, TableSchema
from pbhspike.io.mass_tables import MASS_FUNCTION_SCHEMA, convert_curve_to_mass_function
from pbhspike.io.noise_tables import NOISE_SCHEMA, convert_curve_to_detector
from pbhspike.io.spectrum_tables import SPECTRUM_SCHEMA, build_tabulated_spectrum
from pbhspike.io.tables import NumericTable, load_table
from pbhspike.parameters import entries
from pbhspike.parameters.fields import ConfigModel
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.flags import FLAG_DESCRIPTIONS
from pbhspike.physics.formation.constraint_curves import NO_LIMIT, ConstraintSet
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.validation import convert_positive_scalar

logger = logging.getLogger("pbhspike")

_LIMIT_FIELDS = flags.get_reader_fields(entries.LimitFileEntry)
_MAX_COMMENT_LINES = 5


def add_limit_arguments(parser: CommandParser) -> None:
    """Add the arguments of `limit`."""
    example = "limit PBHbounds/bounds/HSC.txt PBHbounds/bounds/OGLE.txt --mass 1e-8"
    parser.set_command(_run_limit, example)
    files_help = entries.LimitFileEntry.model_fields["file"].description
    parser.add_argument("files", nargs="+", metavar="FILE", help=files_help)
    parser.add_argument("--mass", required=True, metavar="M", help="the PBH mass, in Msun")
    parser.add_argument("--json", action="store_true", help='print {"f_max": number}')
    flags.add_field_flags(
        parser.add_argument_group("Format of the files (default: from the header)"), _LIMIT_FIELDS
    )


def _run_limit(arguments: Namespace) -> None:
    mass = convert_positive_scalar("--mass", arguments.mass, "Msun")
    options = flags.get_flag_values(arguments, _LIMIT_FIELDS)
    limits = load_limits([{"file": file, **options} for file in arguments.files])
    f_max, mass_flags = ConstraintSet(limits, None).compute_max_fraction(mass)
    strongest = min(limits, key=lambda limit: float(limit.interpolate_fraction(mass)))
    is_each_named = len(limits) <= len(arguments.files)
    for limit in limits:
        if is_each_named or limit is strongest or pbhbounds.PROJECTION_REMARK in limit.remark:
            logger.warning("%s: %s", limit.name, limit.remark)
    for name in mass_flags.names:
        logger.warning("%s: %s", name, FLAG_DESCRIPTIONS[name])
    if arguments.json:
        print(json.dumps({"f_max": float(f_max)}))
    else:
        reason = f"set by {strongest.name}" if f_max < 1 else "no limit applies"
        print(f"f_max = {f_max:.4g} at {mass:g} Msun ({reason})")


class _Interpretation(NamedTuple):
    """A table as one kind of input: the points that a model would use, and facts by title."""

    curve: Curve
    x: FloatArray
    y: FloatArray
    facts: dict[str, str]


def _interpret_spectrum(table: NumericTable, options: dict[str, Any]) -> _Interpretation:
    curve = SPECTRUM_SCHEMA.parse_curve(table, Cosmology().h0 / 100, **options)
    spectrum = build_tabulated_spectrum(curve)
    k, power = spectrum.k_per_mpc, spectrum.values
    facts = {
        "range": f"k = {k[0]:.4g} to {k[-1]:.4g} / Mpc; the Planck spectrum applies outside",
        "peak": f"power = {power.max():.4g} at k = {k[power.argmax()]:.4g} / Mpc",
    }
    return _Interpretation(curve, k, power, facts)


def _interpret_limit(table: NumericTable, options: dict[str, Any]) -> _Interpretation:
    curve = pbhbounds.parse_limit_curve(table, **options)
    limit = pbhbounds.build_constraint_curve(curve)
    mass, f = limit.mass_msun, limit.fraction
    facts = {
        "range": f"mass = {mass.min():.4g} to {mass.max():.4g} Msun; f = 1 is allowed outside it",
        "lowest limit": f"f = {f.min():.4g} at {mass[f.argmin()]:.4g} Msun",
    }
    if pbhbounds.PROJECTION_REMARK in limit.remark:
        facts["caution"] = pbhbounds.PROJECTION_REMARK
    return _Interpretation(curve, mass, np.where(f < NO_LIMIT, f, np.nan), facts)


def _interpret_mass_function(table: NumericTable, options: dict[str, Any]) -> _Interpretation:
    curve = MASS_FUNCTION_SCHEMA.parse_curve(table, **options)
    mass_function, mass = convert_curve_to_mass_function(curve), np.sort(curve.x.values)
    psi = mass_function.evaluate_psi(mass)
    facts = {
        "range": f"mass = {mass[0]:.4g} to {mass[-1]:.4g} Msun; there are no PBHs outside it",
        "peak": f"psi = df / dln m = {psi.max():.4g} at {mass[psi.argmax()]:.4g} Msun",
        "total": f"f = {mass_function.compute_moment(0):.4g}",
    }
    return _Interpretation(curve, mass, psi, facts)


def _interpret_noise_curve(table: NumericTable, options: dict[str, Any]) -> _Interpretation:
    curve = NOISE_SCHEMA.parse_curve(table, **options)
    detector = convert_curve_to_detector(curve)
    f_hz = np.unique(curve.x.values.clip(detector.min_frequency_hz, detector.max_frequency_hz))
    asd = np.sqrt(detector.noise_psd(f_hz))
    facts = {
        "range": f"{f_hz[0]:.4g} to {f_hz[-1]:.4g} Hz, which is the detector's band",
        "lowest noise": f"ASD = {asd.min():.4g} / sqrt(Hz) at {f_hz[asd.argmin()]:.4g} Hz",
    }
    return _Interpretation(curve, f_hz, asd, facts)


class _TableKind(NamedTuple):
    schema: TableSchema
    entry_model: type[ConfigModel]
    interpret_table: Callable[[NumericTable, dict[str, Any]], _Interpretation]


_TABLE_KINDS = {
    "spectrum": _TableKind(SPECTRUM_SCHEMA, entries.SpectrumTableEntry, _interpret_spectrum),
    "limit": _TableKind(pbhbounds.LIMIT_SCHEMA, entries.LimitFileEntry, _interpret_limit),
    "mass function": _TableKind(
        MASS_FUNCTION_SCHEMA, entries.MassTableEntry, _interpret_mass_function
    ),
    "noise curve": _TableKind(NOISE_SCHEMA, entries.NoiseFileEntry, _interpret_noise_curve),
}
_INSPECT_FIELDS = {
    name: field
    for kind in _TABLE_KINDS.values()
    for name, field in flags.get_reader_fields(kind.entry_model).items()
    if name not in ("add_to_planck", "list_file")  # they do not affect how one table is read
}


def add_inspect_arguments(parser: CommandParser) -> None:
    """Add the arguments of `inspect`."""
    parser.set_command(_run_inspect, "inspect examples/spectrum.txt --plot")
    parser.add_argument("file", type=flags.parse_input_path, metavar="FILE", help="an input table")
    kinds = [name.replace(" ", "-") for name in _TABLE_KINDS]
    parser.add_argument("--kind", choices=kinds, help="kind of table (default: inferred)")
    parser.add_argument("--plot", action="store_true", help="also plot the curve")
    output.add_output_flag(parser, "--out", "PNG, PDF or SVG (default: NAME_as_read.png)")
    title = "Format of the table (default: from its header; h/Mpc assumes the Planck value of h)"
    flags.add_field_flags(parser.add_argument_group(title), _INSPECT_FIELDS)


def _compute_header_score(schema: TableSchema, table: NumericTable) -> int:
    """Return a score from 0 to 5 for how clearly the header names the quantities of `schema`."""
    x, y = Column(schema.x), Column(schema.y)
    labels = set(filter(None, (*table.labels, *table.header.names, *table.header.fields)))
    x_labels, y_labels = set(filter(x.matches_label, labels)), set(filter(y.matches_label, labels))
    if x_labels and y_labels:
        names = (y.parse_label(label).name for label in y_labels)
        is_preferred = any(re.fullmatch(y.spec.preferred_names, n, re.IGNORECASE) for n in names)
        return 5 if is_preferred else 4
    # A bare f is a fraction as often as it is a frequency, so it counts only beside another name.
    return 2 if (x_labels | y_labels) - {"f"} else 0


def _select_kinds(requested: str | None, keys: set[str], table: NumericTable) -> list[str]:
    """Return the kinds that best fit the flags and the header; several if those leave it open."""
    scores = {
        name: _compute_header_score(kind.schema, table)
        for name, kind in _TABLE_KINDS.items()
        if requested in (None, name.replace(" ", "-"))
        and keys <= kind.entry_model.model_fields.keys()
    }
    if not scores:
        raise InputError("the flags apply to different kinds of table; give those of one kind.")
    return [name for name, score in scores.items() if score == max(scores.values())]


def _list_ignored_parts(curve: Curve, skipped_line_count: int) -> list[str]:
    unused_numbers = set(range(1, len(curve.table.labels) + 1)) - {curve.x.number, curve.y.number}
    parts = [curve.describe_column(number) for number in sorted(unused_numbers)]
    comments = [line.strip() for line in curve.table.header.comments.splitlines()]
    parts += [repr(line[:70]) for line in comments[:_MAX_COMMENT_LINES] if line]
    if len(comments) > _MAX_COMMENT_LINES:
        parts.append(f"{len(comments) - _MAX_COMMENT_LINES} more lines of comments")
    if skipped_line_count:
        parts.append(f"{skipped_line_count} blank or comment lines between the rows")
    return parts or ["nothing"]


def _print_interpretation(curve: Curve, facts: dict[str, str]) -> None:
    table, point_count = curve.table, len(curve.x.values)
    first_line, last_line = table.line_numbers[0], table.line_numbers[point_count - 1]
    rows = {"points": f"{point_count}, from {table.row_term} {first_line} to {last_line}"}
    for column in (curve.x, curve.y):
        text = curve.describe_column(column.number)
        if column.unit != "1":
            text += f", as {column.unit}" if column.label.forms else f", in {column.unit}"
        if column.spec.unit and not (column.label.unit or column.requested_unit):
            text += " (assumed)"
        rows[column.spec.title] = text
    ignored_parts = _list_ignored_parts(curve, last_line - first_line + 1 - point_count)
    rows |= facts | {"ignored": f"\n{'':<18}".join(ignored_parts)}
    for title, text in (*rows.items(), *(("note", note) for note in curve.notes)):
        print(f"  {title:<16}{text}")


def _run_inspect(arguments: Namespace) -> None:
    path, plot_path = Path(arguments.file), arguments.out
    if arguments.plot and not plot_path:
        plot_path = Path(f"{path.stem}_as_read.png")
    table = load_table(path)
    output.prepare_outputs(vars(arguments), {}, {"--out": plot_path})
    keys = set(flags.get_flag_values(arguments, _INSPECT_FIELDS))
    kind_names = _select_kinds(arguments.kind, keys, table)
    interpretations, rejections = {}, {}
    for name in kind_names:
        kind = _TABLE_KINDS[name]
        entry = flags.validate_flags(kind.entry_model, arguments)
        try:
            interpretations[name] = kind.interpret_table(table, entry.model_dump(include=keys))
        except InputError as error:
            rejections[str(error)] = f"as a {name}: {error}"
    if not interpretations:
        raise InputError("\n".join(rejections if len(rejections) == 1 else rejections.values()))
    if len(kind_names) > 1:
        print("The header does not identify the kind of table. Select one with --kind.")
    for name, interpretation in interpretations.items():
        print(f"{path}, as a {name}")
        _print_interpretation(interpretation.curve, interpretation.facts)
    for rejection in rejections.values():
        print(f"The table is invalid {rejection}")
    if plot_path:
        from pbhspike.outputs.plots.input_curves import plot_input_curves  # imports Matplotlib

        curves = {name: (result.x, result.y) for name, result in interpretations.items()}
        output.write_plot(lambda: plot_input_curves(curves, path.name), plot_path)
