"""The tables of abundance limits: limits.csv and light_fraction.csv."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pbhspike.io.spreadsheets import escape_formula
from pbhspike.physics.formation.constraint_curves import (
    NO_LIMIT,
    ConstraintCurve,
    ConstraintSet,
    compute_envelope,
)
from pbhspike.physics.numerics import FloatArray


def build_limit_table(curves: Sequence[ConstraintCurve]) -> pd.DataFrame:
    """Return limits.csv, with an empty f_max where a curve sets no limit."""
    return pd.concat(
        pd.DataFrame(
            {
                "curve": number,
                "source": escape_formula(curve.name),
                "m_msun": curve.mass_msun,
                "f_max": np.where(curve.fraction < NO_LIMIT, curve.fraction, np.nan),
                "remark": escape_formula(curve.remark),
            }
        )
        for number, curve in enumerate(curves, start=1)
    )


def build_light_fraction_table(
    curves: Sequence[ConstraintCurve], masses: FloatArray, window: Sequence[float] | None
) -> pd.DataFrame:
    """Return light_fraction.csv: the largest allowed f_l at `masses`, in Msun like `window`."""
    fraction, flags = ConstraintSet(curves, window).compute_max_fraction(masses)
    columns = {"envelope": compute_envelope(curves, masses), "light_fraction": fraction}
    return pd.DataFrame({"m_msun": masses, **columns, **flags.columns})
