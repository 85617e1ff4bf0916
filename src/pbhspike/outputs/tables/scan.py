"""The columns of a scan's table."""

from collections.abc import Collection, Container


def find_axis_columns(axis_names: Collection[str], columns: Container[str]) -> list[str]:
    """Return the column of each axis. One that is named like a result is `spectrum.NAME`.

    Parameters
    ----------
    axis_names : collection of str
        The axes as the user wrote them.
    columns : container of str
        The table's columns.
    """
    prefixed_names = {name: f"spectrum.{name}" for name in axis_names}
    return [
        prefixed if prefixed in columns and prefixed not in axis_names else name
        for name, prefixed in prefixed_names.items()
    ]
