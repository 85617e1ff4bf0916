"""The coefficient of the recoil's angular momentum, from simulations and from theory."""

import numpy as np
import pandas as pd

from pbhspike.physics.capture.torques import recoil
from pbhspike.physics.conventions import PAPER_CONVENTIONS
from pbhspike.physics.nbody.initial_conditions import estimate_number_density

# Outside this range the simulated spike's edges, which theory lacks, change the rms by over 1%.
INTERIOR_R_TA_RANGE = (0.05, 0.5)


def add_coefficient_columns(run: pd.DataFrame, capture_radius: float) -> pd.DataFrame:
    """Add each particle's measured coefficient and predicted angular momentum.

    Parameters
    ----------
    run : DataFrame
        Result of a recoil simulation, with one row per particle.
    capture_radius : float
        Radius that represents r_S, in the simulation's units.

    Returns
    -------
    DataFrame
        A copy with `r_ta_over_rs`, `coefficient` = ell / (m sqrt(n) r_ta^2) for the number density
        n, and the predictions `ell_c_published` and `ell_c_derived`.
    """
    r_ta = run["r_ta"].to_numpy()
    unit = run["mass_ratio"] * np.sqrt(estimate_number_density(r_ta)) * r_ta**2
    return run.assign(
        r_ta_over_rs=r_ta / capture_radius,
        coefficient=run["ell"] / unit,
        **{f"ell_c_{name}": recoil.get_ell_coefficient(name) * unit for name in PAPER_CONVENTIONS},
    )


def build_summary_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Build the table `recoil_summary`: the interior's rms coefficient for each mass ratio.

    The standard error is over seeds, since the particles of one seed share one recoil.

    Parameters
    ----------
    runs : DataFrame
        Concatenated results of `add_coefficient_columns`, with a column `seed`.
    """
    rows = []
    for mass_ratio, run in runs.groupby("mass_ratio", sort=False):
        interior = run[run["r_ta"].between(*INTERIOR_R_TA_RANGE)]
        mean_squares = (interior["coefficient"] ** 2).groupby(interior["seed"]).mean()
        rms = np.sqrt(mean_squares.mean())
        rows.append(
            {"mass_ratio": mass_ratio, "seeds": len(mean_squares), "rms_coefficient": rms}
            | {"standard_error": mean_squares.sem() / (2 * rms)}
            | {name: recoil.get_ell_coefficient(name) for name in PAPER_CONVENTIONS}
            | run[["energy_error", "ell_error"]].max().to_dict()
        )
    return pd.DataFrame(rows)
