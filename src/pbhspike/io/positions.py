"""Initial positions of N-body particles from users' tables."""

import re
from pathlib import Path

from pbhspike.io.headers import parse_label
from pbhspike.io.tables import load_table
from pbhspike.physics.nbody.experiment import NBodyParameters
from pbhspike.physics.nbody.initial_conditions import validate_positions
from pbhspike.physics.numerics import FloatArray

_AFFIX = re.compile(r"^(p|pos|position)_?(?=[xyz]$)|(?<=^[xyz])_.*")  # as in pos_x or x_pc


def load_positions(path: Path, kind: str, parameters: NBodyParameters) -> FloatArray:
    """Read and validate initial positions.

    Parameters
    ----------
    path : Path
        A table with columns named x, y and z, or with exactly three unnamed columns.
    kind : str
        The kind of simulation, for `validate_positions`.
    parameters : NBodyParameters
        The simulation's parameters, for `validate_positions`.

    Returns
    -------
    ndarray, shape (N, 3)
        The positions in the file's own unit and order.
    """
    table = load_table(path)
    labels = [parse_label(text) for text in table.labels]
    names = [_AFFIX.sub("", label.name.lower()) for label in labels]
    is_unnamed = not any(table.header.names) or all(re.fullmatch(r"\D*\d", name) for name in names)
    if set("xyz") <= set(names):
        numbers = [names.index(axis) + 1 for axis in "xyz"]
    elif len(names) == 3 and is_unnamed and not any(map(str.isalpha, names)):
        numbers = [1, 2, 3]
    else:
        raise table.build_error("cannot tell which columns are x, y and z. Name them in a header.")
    axes = [labels[number - 1] for number in numbers]
    if len({axis.unit for axis in axes}) > 1 or any(axis.logarithm for axis in axes):
        raise table.build_error(
            "x, y and z are logarithms, or differ in unit. Give lengths in one unit."
        )
    positions = table.parse_columns(*numbers).T.copy()
    validate_positions(
        positions, kind, parameters, lambda index: f"{path}, line {table.line_numbers[index]}"
    )
    return positions
