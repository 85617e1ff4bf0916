"""Table writers that imitate users' programs. Each returns the path that it wrote."""

import csv
import math

import numpy as np
import pandas as pd
from astropy.table import Table


def _format_labels(names, units, rng):
    form = rng.choice(["{} [{}]", "{}[{}]", "{} ({})"])
    return [form.format(n, u) if u else n for n, u in zip(names, units, strict=True)]


def _write_lines(path, lines):
    path.write_text("\n".join(lines) + "\n")
    return path


def write_with_savetxt(stem, names, units, columns, rng):
    delimiter = str(rng.choice([" ", ",", "\t", "  "]))
    header = rng.choice(["", "Made by our code\n"]) + delimiter.join(
        _format_labels(names, units, rng)
    )
    rows, mark = np.column_stack(columns), rng.choice(["# ", "", "% "])
    np.savetxt(path := stem.with_suffix(".txt"), rows, "%.9e", delimiter, "\n", header, "", mark)
    return path


def write_with_savez(stem, names, units, columns, rng):
    labels = _format_labels(names, units, rng)
    np.savez(path := stem.with_suffix(".npz"), **dict(zip(labels, columns, strict=True)))
    return path


def write_with_pandas(stem, names, units, columns, rng):
    frame = pd.DataFrame(dict(zip(_format_labels(names, units, rng), columns, strict=True)))
    sep, decimal = rng.choice([(",", "."), (";", ","), ("\t", "."), (" ", ".")]).tolist()
    path = stem.with_suffix(".csv")
    frame.to_csv(path, sep=sep, decimal=decimal, index=bool(rng.integers(2)))
    return path


def write_with_astropy(stem, names, units, columns, rng):
    table = Table(columns, names=names)
    formats = ["ecsv", "mrt", "ipac", "fixed_width", "fixed_width_two_line", "latex", "fits"]
    table_format, path = rng.choice(formats), stem.with_suffix(".dat")
    is_unsupported = {"h/Mpc", "Hz(-1/2)"} & set(units) and table_format != "latex"
    is_unsupported = is_unsupported or (
        table_format == "ipac" and not all(map(str.isidentifier, names))
    )
    if is_unsupported or (table_format == "fits" and any(units)):
        table_format = "ecsv"  # the other formats cannot represent these
    for name, unit in zip(names, units, strict=True):
        table[name].unit = unit.replace("h/Mpc", "littleh / Mpc") or None
    if table_format == "mrt":  # it would round to a fixed number of decimals
        for name in names:
            table[name].format = ".9e"
    options = {"header_rows": ["name", "unit"]} if "fixed" in table_format else {}
    table.write(
        path, format=table_format if table_format == "fits" else f"ascii.{table_format}", **options
    )
    return path


def write_with_csv_module(stem, names, units, columns, rng):
    with (path := stem.with_suffix(".csv")).open("w", newline="") as file:
        quoting = int(rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]))
        writer = csv.writer(file, quoting=quoting)
        writer.writerows([names, units] if rng.integers(2) else [_format_labels(names, units, rng)])
        writer.writerows(np.column_stack(columns).tolist())
    return path


def write_like_r(stem, names, units, columns, rng):
    """write.table gives the row names no label, and write.csv an empty one."""
    sep, first = (" ", []) if rng.integers(2) else (",", ['""'])
    header = sep.join(first + [f'"{label}"' for label in _format_labels(names, units, rng)])
    rows = np.column_stack(columns)
    body = (sep.join([f'"{i + 1}"', *(f"{v:.15g}" for v in row)]) for i, row in enumerate(rows))
    return _write_lines(stem.with_suffix(".txt"), [header, *body])


def write_like_fortran(stem, names, units, columns, rng):
    """E18.9 and D18.9, which drop the letter before an exponent of three digits."""
    letter = rng.choice(["E", "D"])

    def format_cell(value):
        power = math.floor(math.log10(abs(value))) + 1 if value else 0
        return f"{value / 10.0**power:.9f}{letter if abs(power) < 100 else ''}{power:+03d}".rjust(
            18
        )

    header = rng.choice(["#", " "]) + "".join(
        label.rjust(26) for label in _format_labels(names, units, rng)
    )
    body = ("".join(map(format_cell, row)) for row in np.column_stack(columns))
    return _write_lines(stem.with_suffix(".dat"), [header, *body])


def write_like_mathematica(stem, names, units, columns, rng):
    """Export's nested list, or its table."""
    rows = [[f'"{label}"' for label in _format_labels(names, units, rng)]]
    rows += [[f"{v:.12g}".replace("e", "*^") for v in row] for row in np.column_stack(columns)]
    if rng.integers(2):
        return _write_lines(stem.with_suffix(".dat"), map("\t".join, rows))
    lists = ", \n ".join("{" + ", ".join(row) + "}" for row in rows)
    return _write_lines(
        stem.with_suffix(".m"), ["(* Created with the Wolfram Language *)", f"{{{lists}}}"]
    )


def write_without_header(stem, names, units, columns, rng):
    """Without a header: in columns, in rows, or with the numbers that pandas gives as labels."""
    path, variant = stem.with_suffix(".txt"), rng.integers(4)
    if variant < 2:
        np.savetxt(path, np.column_stack(columns) if variant else columns)
    else:
        pd.DataFrame(np.column_stack(columns)).to_csv(path, index=variant == 2)
    return path


WRITERS = (
    write_with_savetxt,
    write_with_savez,
    write_with_pandas,
    write_with_astropy,
    write_with_csv_module,
    write_like_r,
    write_like_fortran,
    write_like_mathematica,
    write_without_header,
)
