"""Inflaton potentials from users' tables."""

import re
from pathlib import Path

import numpy as np

from pbhspike.exceptions import InputError
from pbhspike.io.headers import Label, parse_label
from pbhspike.io.tables import NumericTable, load_table
from pbhspike.physics.spectra.potential_table import PotentialTable

_FIELD_NAME = r"\\?(var)?phi|[\u03c6\u03d5]|field|inflaton"
_POTENTIAL_NAME = r"[VvU]|[Pp]otential"
_DEFAULT_NAME = r"(?i)[xy]?|(col|column|arr|c)?[_ ]?\d"  # as programs name their columns
_PLANCK_MASS = r"m_?(p|pl|planck)"


def _find_columns(table: NumericTable, labels: list[Label]) -> list[int]:
    """Return the numbers of the columns of phi and V."""
    matches = [
        [number for number, label in enumerate(labels, 1) if re.fullmatch(pattern, label.name)]
        for pattern in (f"(?i){_FIELD_NAME}", _POTENTIAL_NAME)
    ]
    if all(len(numbers) == 1 for numbers in matches):
        return [numbers[0] for numbers in matches]
    if len(labels) == 2 and all(re.fullmatch(_DEFAULT_NAME, label.name) for label in labels):
        return [1, 2]
    raise table.build_error(
        "cannot tell which columns are phi and V. Name them so in a header, or give two columns "
        "without names."
    )


def _is_in_planck_units(label: Label, power: str) -> bool:
    unit = re.sub(r"[\s(){}\\$^*]|\brm\b|mathrm", "", label.unit)
    return not label.logarithm and bool(re.fullmatch(rf"(?i)|1|{_PLANCK_MASS}{power}", unit))


def load_potential_table(path: Path) -> PotentialTable:
    """Read a potential, with the reduced Planck mass as the unit.

    Parameters
    ----------
    path : Path
        A table with columns named phi and V, or with exactly two unnamed columns.
    """
    table = load_table(path)
    texts = table.labels if any(table.labels) else table.header.fields or table.labels
    labels = [parse_label(re.sub(rf"\(({_FIELD_NAME})\)", "", text)) for text in texts]
    known_name = f"{_POTENTIAL_NAME}|(?i:{_FIELD_NAME})"
    if not (any(table.labels) or any(re.fullmatch(known_name, label.name) for label in labels)):
        labels = [Label()] * len(table.labels)  # the last comment is no header
    numbers = _find_columns(table, labels)
    for number, power in zip(numbers, ("", "4"), strict=True):
        if not _is_in_planck_units(labels[number - 1], power):
            raise table.build_error(
                f"column {number} ({texts[number - 1][:30]!r}) is a logarithm, or has a unit. Give "
                "phi and V with the reduced Planck mass as 1."
            )
    phi, values = table.parse_columns(*numbers)
    _, first_rows = np.unique(phi, return_index=True)
    is_first = np.isin(np.arange(len(phi)), first_rows)
    table.validate_rows(is_first, "this phi comes twice. Give each value once.")
    try:
        return PotentialTable(phi, values)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix('table: ')}") from error
