"""The figure of a scan."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from pbhspike.exceptions import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def plot_scan(table: pd.DataFrame, axes: Iterable[str]) -> Figure:
    """Return a new Matplotlib figure of a scan's first result, as the workflow draws it.

    Over two axes, each result with a physical threshold also gets a labelled contour at that value.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of `Model.scan`.
    axes : iterable of str
        The scan's one or two axes, or their names.
    """
    from pbhspike.outputs.plots import scan, style  # Matplotlib is slow to import

    names = [axes] if isinstance(axes, str) else list(axes)
    if not 1 <= len(names) <= 2 or not set(names) <= set(table.columns):
        raise InputError(
            f"axes is {names}; give one or two axes of the scan, whose columns are "
            f"{', '.join(map(str, table.columns))}."
        )
    with style.use_style():
        return scan.plot_scan(table, names)
