"""Convergence of the light-light experiment for one seed; it extends the table in docs/checks.md.

python benchmarks/convergence.py
"""

import numpy as np
import pandas as pd

from pbhspike.paper.nbody_analysis.light_light_torques import (
    INTERIOR_R_TA_RANGE,
    add_torque_columns,
)
from pbhspike.physics.nbody.experiment import NBodyParameters
from pbhspike.physics.nbody.initial_conditions import sample_positions
from pbhspike.physics.nbody.light_light import simulate_light_light
from pbhspike.physics.parallel import get_core_count

PARTICLE_COUNT = 10_000
# The first value of each setting is the most accurate, and is the reference for the others.
VALUES_BY_SETTING = {
    "step": (0.0075, 0.03, 0.06, 0.12),
    "opening_angle": (0.0, 0.2, 0.35, 0.6),
    "softening": (1e-5, 5e-5, 1.5e-4, 5e-4),
}


def run_experiment(setting: str, value: float) -> pd.DataFrame:
    positions = sample_positions(PARTICLE_COUNT, 1, 0.02)
    # The effect of the softening is below the tree's error, so those runs sum directly.
    settings = {"opening_angle": 0.0} if setting == "softening" else {}
    parameters = NBodyParameters(mass_ratio=1e-5, **settings, **{setting: value})
    columns = simulate_light_light(positions, parameters, get_core_count())
    return add_torque_columns(pd.DataFrame(columns))


def main() -> None:
    print("| setting | value | change of ell, median | 90% | median ell/ell_c | energy error |")
    print("|---|---|---|---|---|---|")
    for setting, values in VALUES_BY_SETTING.items():
        runs = [run_experiment(setting, value) for value in values]
        for value, run in zip(values, runs, strict=True):
            quantiles = np.quantile(abs(run["ell"] / runs[0]["ell"] - 1), [0.5, 0.9])
            changes = "reference | " if run is runs[0] else "{:.2%} | {:.2%}".format(*quantiles)
            median = run["ell_over_ell_c"][run["r_ta"].between(*INTERIOR_R_TA_RANGE)].median()
            suffix = " (default)" if value == getattr(NBodyParameters, setting) else ""
            error = run["energy_error"][0]
            print(f"| `{setting}` | {value:g}{suffix} | {changes} | {median:.3f} | {error:.1e} |")


if __name__ == "__main__":
    main()
