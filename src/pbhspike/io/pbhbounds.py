"""Upper limits on the PBH abundance, from tables in the format of PBHbounds.

A table has the mass and then one or more limits on f. A source is one table, a directory of
tables, or a checkout of PBHbounds.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pbhspike.exceptions import InputError
from pbhspike.io.columns import FRACTION, MASS
from pbhspike.io.curves import Curve, TableSchema
from pbhspike.io.tables import MAX_BYTES, NumericTable, load_table
from pbhspike.io.text import load_text
from pbhspike.physics.formation.constraint_curves import BUILT_IN_CURVES, NO_LIMIT, ConstraintCurve
from pbhspike.physics.numerics import FloatArray

type NoteCallback = Callable[[str], None]

PROJECTION_REMARK = "a projection, not a measured limit"

_DEFAULT_COLUMNS = {"Xrayevap": 5}  # where PBHbounds plots another column than the second
_DEFAULT_LIST_FILE = "bounds_all.txt"
_FILE_BY_LISTED_NAME = {"OGLE-strict": "OGLE"}  # where PBHbounds' lists use another name
_VERSION_TAGS = r"([-_](v\d+|O\d+[a-z]?))+"  # versions or observing runs, as in -v2 or -O3-O4a
_SUFFIXES = (".txt", ".csv", ".dat", ".tsv", ".ecsv", ".mrt", ".fits", ".npy", ".npz")
_MAX_PASSES = 10  # of a digitised curve over the same masses
_MAX_REVERSAL = 0.6  # see _compute_reversal


def _compute_reversal(values: FloatArray) -> float:
    """Return the distance that `values` run against their main direction, over their range."""
    steps = np.diff(values)
    return float(min(steps[steps > 0].sum(), -steps[steps < 0].sum()) / (np.ptp(values) or 1))


def _is_closed(*coordinates: FloatArray) -> bool:
    return all(abs(values[-1] - values[0]) <= 0.1 * np.ptp(values) for values in coordinates)


def _is_swapped(mass: FloatArray, fraction: FloatArray) -> bool:
    ln_mass, ln_fraction = np.log(mass), np.log(fraction)
    only_mass_reverses = (
        _compute_reversal(ln_mass) > _MAX_REVERSAL and _compute_reversal(ln_fraction) < 0.05
    )
    return bool(
        (fraction.max() < 1e-12 and mass.min() <= 1e3)
        or fraction.min() > NO_LIMIT
        or np.count_nonzero(mass == NO_LIMIT) > 2
        or (only_mass_reverses and not _is_closed(ln_mass, ln_fraction))
    )


def _check_masses(curve: Curve) -> None:
    """If nothing states the unit of mass, require values that are plausible in Msun."""
    x, y = curve.x, curve.y
    if x.label.unit or x.requested_unit or y.values.min() == 0:
        return
    is_default_order = not (x.is_identified or y.is_identified or curve.ambiguities)
    if is_default_order and _is_swapped(x.values, y.values):
        curve.propose_swap()
    mass, fraction = x.values, y.values
    if (mass.min() > 1e13 and mass.max() > 1e16) or (mass.min() > 1e3 and fraction.max() < 1e-12):
        curve.propose_label(x, "the masses look like grams", unit="g")


LIMIT_SCHEMA = TableSchema(MASS, FRACTION, _check_masses)


def parse_limit_curve(
    table: NumericTable, column: int | str | None = None, **options: Any
) -> Curve:
    """Extract the mass in Msun and the limit on f from a table.

    Parameters
    ----------
    table : NumericTable
        The user's table.
    column : int or str, optional
        The column of f. The default is the one that PBHbounds plots.
    **options
        `mass_column`, `mass_unit` and `fraction_unit`.
    """
    if column is None and len(table.labels) > 2:
        column = _DEFAULT_COLUMNS.get(table.path.stem)
    return LIMIT_SCHEMA.parse_curve(table, column=column, **options)


def build_constraint_curve(curve: Curve) -> ConstraintCurve:
    """Convert a curve to a limit named after its file, or reject a contour.

    Parameters
    ----------
    curve : Curve
        From `parse_limit_curve`. If its header mentions a projection or a forecast, the result's
        remark includes `PROJECTION_REMARK`.
    """
    table, mass, fraction = curve.table, curve.x.values, curve.y.values
    table.validate_rows(
        fraction > 0, "the limit is zero. Give a small positive number, or remove the row."
    )
    remark = f"{curve.x}, {curve.y}"
    header_text = " ".join([table.header.comments, *table.labels])
    if re.search(r"(?i)\b(project(ed|ion)|forecast)", header_text):
        remark += f"; {PROJECTION_REMARK}"
    order = _find_row_order(table.path, np.log(mass), np.log(fraction))
    return ConstraintCurve(table.path.stem, mass[order], fraction[order], remark)


def _find_row_order(path: Path, ln_mass: FloatArray, ln_fraction: FloatArray) -> NDArray[np.intp]:
    """Sort shuffled rows, which sorting makes smoother; keep a curve that doubles back as it is."""
    file_order = np.arange(len(ln_mass))[:: 1 if ln_mass[0] < ln_mass[-1] else -1]
    mass_order = file_order[np.argsort(ln_mass[file_order], kind="stable")]
    file_variation = np.abs(np.diff(ln_fraction[file_order])).sum()
    sorted_variation = np.abs(np.diff(ln_fraction[mass_order])).sum()
    if _compute_reversal(ln_mass) > _MAX_REVERSAL and sorted_variation > 1.5 * file_variation:
        is_closed = _is_closed(ln_mass, ln_fraction)
        shape = "a closed contour" if is_closed else "a contour that doubles back in mass"
        raise InputError(
            f"{path}: is {shape}, which bounds a region and is no upper limit. Leave it out."
        )
    is_shuffled = np.abs(np.diff(np.argsort(mass_order))).mean() > _MAX_PASSES
    is_smoother = sorted_variation <= file_variation * (1 + 1e-9)
    return mass_order if is_shuffled or is_smoother else file_order


def load_limit_table(
    path: Path,
    column: int | str | None = None,
    report: NoteCallback = lambda _: None,
    **options: Any,
) -> ConstraintCurve:
    """Read one limit from a table.

    Parameters
    ----------
    path : Path
        The table.
    column, **options
        See `parse_limit_curve`.
    report : callable
        Receives each note on how the file was read.
    """
    curve = parse_limit_curve(load_table(path), column, **options)
    for note in curve.notes:
        report(f"{path}: {note}")
    return build_constraint_curve(curve)


def load_limit_tables(
    path: Path,
    column: int | str | None,
    report: NoteCallback,
    list_file: str | None = None,
    **options: Any,
) -> list[ConstraintCurve]:
    """Read one table, or the measured upper limits in a directory.

    Parameters
    ----------
    path : Path
        A table, a directory of tables, or a checkout of PBHbounds.
    column, **options
        See `parse_limit_curve`. `column` must be None for a directory.
    report : callable
        Receives the notes, and the reason for omitting each file of a directory.
    list_file : str, optional
        See `find_limit_files`. With it, listed projections are included too.
    """
    if not path.is_dir():
        if list_file and path.exists():
            raise InputError(
                f"{path}: list_file={list_file!r} selects among a directory's files. Give the "
                "directory."
            )
        return [load_limit_table(path, column, report, **options)]
    if column is not None:
        raise InputError(
            f"{path}: column={column!r} cannot apply to a directory. Name the file instead."
        )
    limits = []
    for file in find_limit_files(path, list_file, report):
        try:
            limit = load_limit_table(file, None, report, **options)
        except InputError as error:
            report(f"left out {error}")
            continue
        if PROJECTION_REMARK in limit.remark and not list_file:
            report(f"left out {file}: {PROJECTION_REMARK}. Name the file to include it.")
        else:
            limits.append(limit)
    if not limits:
        raise InputError(f"{path}: holds no usable limit. Give a PBHbounds checkout, or its files.")
    return limits


def load_limit_entries(
    entries: Iterable[Mapping[str, Any]], report: NoteCallback
) -> list[ConstraintCurve]:
    """Read the limits of the config's `limits.files`, or return the built-in ones if it is empty.

    Parameters
    ----------
    entries : iterable of Mapping
        Each has a `file`, and optionally other parameters of `load_limit_tables`.
    report : callable
        Receives the notes.
    """
    limits = []
    for entry in entries:
        options = dict(entry)
        path, column = Path(options.pop("file")), options.pop("column", None)
        limits += load_limit_tables(path, column, report, **options)
    return limits or list(BUILT_IN_CURVES)


def find_limit_files(
    directory: Path, list_file: str | None = None, report: NoteCallback = lambda _: None
) -> list[Path]:
    """Return the tables of a directory that are to be read.

    Parameters
    ----------
    directory : Path
        A directory of tables, a checkout of PBHbounds, or its `bounds/`.
    list_file : str, optional
        A PBHbounds list, by path or name. Only the limits that it draws as solid lines are
        selected. For a checkout the default is `listfiles/bounds_all.txt`.
    report : callable
        Receives notes on omitted and renamed files.

    Raises
    ------
    InputError
        If a listed limit has neither a file nor a successor, whose name adds only versions or
        observing runs.
    """
    bounds = directory / "bounds" if (directory / "bounds").is_dir() else directory
    paths = [path for path in sorted(bounds.iterdir()) if not path.name.startswith(".")]
    tables = [path for path in paths if path.suffix.lower() in _SUFFIXES and not path.is_dir()]
    if omitted := [path.name for path in paths if path not in tables]:
        more = f" and {len(omitted) - 10} more" if len(omitted) > 10 else ""
        report(
            f"{bounds}: left out {', '.join(omitted[:10])}{more}, as directories or for their "
            "suffixes. Name one to include it."
        )
    if (list_path := _find_list_file(bounds.resolve(), list_file)) is None:
        return tables
    stems = {path.stem for path in tables}
    listed = {
        name if name in stems else _FILE_BY_LISTED_NAME.get(name, name)
        for name in _load_solid_line_names(list_path)
    }
    for name in sorted(listed - stems):
        problem = f"{list_path} lists {name}, but {bounds / name}.txt is missing"
        pattern = re.compile(re.escape(name) + _VERSION_TAGS)
        if not (successors := sorted(filter(pattern.fullmatch, stems))):
            raise InputError(
                f"{problem}. Restore the file, or correct or delete that row of the list."
            )
        report(f"{problem}; took {' and '.join(successors)} instead")
        listed.update(successors)
    selected = [path for path in tables if path.stem in listed]
    report(
        f"{directory}: took {len(selected)} of {len(tables)} files, the solid lines of "
        f"{list_path.name}"
    )
    return selected


def _find_list_file(bounds: Path, name: str | None) -> Path | None:
    lists = bounds.parent / "listfiles"
    if name is None:
        default = lists / _DEFAULT_LIST_FILE
        return default if bounds.name == "bounds" and default.is_file() else None
    for candidate in (Path(name), lists / name, lists / f"{name}.txt", lists.parent / name):
        if candidate.is_file():
            return candidate
    raise InputError(
        f"{name}: no such list. It was looked for in {Path.cwd()} and {lists}. Give one that "
        "exists."
    )


def _load_solid_line_names(list_path: Path) -> list[str]:
    """Return the names in a list whose rows are: name, colour, line style, and so on."""
    text, _ = load_text(list_path, MAX_BYTES)
    rows = (line.partition("#")[0].split() for line in text.split("\n"))
    names = (row[0] for row in rows if row and (len(row) < 3 or row[2] == "-"))
    return [Path(name).stem if name.endswith(_SUFFIXES) else name for name in names]
