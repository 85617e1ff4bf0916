"""CAMB's tables, transfer.csv, transfer_history.csv and shear.csv, written and read back."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pbhspike.physics.numerics import build_decade_grid
from pbhspike.physics.spectra.shear import LN_U, ShearTable, ShearTables
from pbhspike.physics.spectra.transfer import PAPER_K_MAX, TransferFunction

_HISTORY_COLUMNS = ["a_over_a_eq", "k_per_mpc", "delta_cdm"]


def build_transfer_table(at_equality: TransferFunction) -> pd.DataFrame:
    """Return transfer.csv, the transfer function at equality on a regular grid."""
    k = build_decade_grid(1e-4, PAPER_K_MAX, 20)
    source = np.where(k <= at_equality.k_per_mpc[-1], "camb", "continued")
    return pd.DataFrame({"k_per_mpc": k, "delta_cdm": at_equality(k), "source": source})


def build_history_table(history: Sequence[TransferFunction]) -> pd.DataFrame:
    """Return transfer_history.csv, the transfer functions at CAMB's own wavenumbers."""
    return pd.concat(
        pd.DataFrame({name: getattr(transfer, name) for name in _HISTORY_COLUMNS})
        for transfer in history
    )


def parse_history_table(table: pd.DataFrame) -> list[TransferFunction]:
    """Return the transfer functions in transfer_history.csv."""
    history = []
    for _, rows in table.groupby("a_over_a_eq"):
        a, k, delta = rows[_HISTORY_COLUMNS].to_numpy().T
        history.append(TransferFunction(k, delta, float(a[0])))
    return history


def build_shear_table(shears: ShearTables) -> pd.DataFrame:
    """Return shear.csv, with a row for each scale factor and k eta."""
    total = shears.total
    return pd.DataFrame(
        {
            "a_over_a_eq": np.repeat(total.a_over_a_eq, len(LN_U)),
            "k_eta": np.resize(np.exp(LN_U), total.values.size),
            "shear": total.values.ravel(),
            "from_dark_matter": shears.dark_matter.values.ravel(),
            "log_slope": np.repeat(total.log_slope, len(LN_U)),
        }
    )


def parse_shear_table(table: pd.DataFrame) -> ShearTables:
    """Return the shear tables in shear.csv."""
    a, total, dark_matter, slope = (
        table[name].to_numpy().reshape(-1, len(LN_U))
        for name in ("a_over_a_eq", "shear", "from_dark_matter", "log_slope")
    )
    return ShearTables(
        *(ShearTable(a[:, 0], values, slope[:, 0]) for values in (total, dark_matter))
    )
