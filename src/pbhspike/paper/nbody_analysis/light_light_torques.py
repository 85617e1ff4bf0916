"""Torques and angular momenta of the light-light experiment, against the Markov distribution."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pbhspike.physics.capture.torques import light_light
from pbhspike.physics.nbody.experiment import FREE_FALL_TIME
from pbhspike.physics.nbody.gravity import compute_mutual_field
from pbhspike.physics.nbody.initial_conditions import estimate_number_density
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.parallel import start_workers

INTERIOR_R_TA_RANGE = (0.1, 0.8)  # away from the edges of the simulated spike

_NEIGHBOUR_COUNT = 5  # the paper's number of neighbours that give most of the torque
_OPENING_ANGLE = 0.2
_QUANTILES = {"q10": 0.1, "q25": 0.25, "median": 0.5, "q75": 0.75, "q90": 0.9}
_QUANTITIES = ("beta", "beta_nearest", "ell_over_ell_c")
_BIN_EDGES = np.linspace(0, 10, 51)


def _compute_neighbour_acceleration(positions: FloatArray, threads: int) -> FloatArray:
    """Return each particle's acceleration by its nearest neighbours, for unit masses."""
    count = min(_NEIGHBOUR_COUNT, len(positions) - 1)
    ranks = list(range(2, count + 2))  # rank 1 is the particle itself
    tree = KDTree(positions, balanced_tree=False)
    distance, index = tree.query(positions, ranks, workers=threads)
    return np.sum((positions[index] - positions[:, None]) / distance[..., None] ** 3, axis=1)


def add_torque_columns(run: pd.DataFrame, threads: int = 1) -> pd.DataFrame:
    """Add each particle's initial torque and characteristic angular momentum.

    Parameters
    ----------
    run : DataFrame
        Result of a light-light simulation, with one row per particle.
    threads : int
        Number of threads.

    Returns
    -------
    DataFrame
        A copy with four more columns. `beta` and `beta_nearest` are the initial torques from all
        other particles and from the five nearest, over the characteristic torque. `ell_c` is that
        torque times the free-fall time, or times the elapsed time if that is shorter and the
        particle has not arrived. `ell_over_ell_c` is the simulated ell in that unit.
    """
    positions, r_ta = run[["x", "y", "z"]].to_numpy(), run["r_ta"].to_numpy()
    unit_torque = light_light.compute_specific_torque(r_ta, 1.0, estimate_number_density(r_ta))

    def compute_beta(acceleration: FloatArray) -> FloatArray:
        return np.linalg.norm(np.cross(positions, acceleration), axis=1) / unit_torque

    with start_workers(threads) as workers:
        field = compute_mutual_field(
            positions, softening=0, opening_angle=_OPENING_ANGLE, workers=workers
        )
    duration = np.minimum(FREE_FALL_TIME * r_ta**1.5, np.where(run["arrived"], np.inf, run["t"]))
    ell_c = run["mass_ratio"] * unit_torque * duration
    return run.assign(
        beta=compute_beta(field.acceleration),
        beta_nearest=compute_beta(_compute_neighbour_acceleration(positions, threads)),
        ell_c=ell_c,
        ell_over_ell_c=run["ell"] / ell_c,
    )


def compute_ks_distance(values: FloatArray) -> float:
    """Compute the Kolmogorov-Smirnov distance of a sample from the Markov distribution.

    Parameters
    ----------
    values : ndarray
        Sample of beta or of ell / ell_c.
    """
    # Equal to scipy.stats.kstest's statistic; scipy.stats is slow to import.
    predicted = light_light.LIGHT_LIGHT.distribution.cdf(np.sort(values))
    steps = np.arange(len(values) + 1) / len(values)
    return float(max(np.max(steps[1:] - predicted), np.max(predicted - steps[:-1])))


def _select_samples(run: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {"all": run, "interior": run[run["r_ta"].between(*INTERIOR_R_TA_RANGE)]}


def build_summary_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Build the table `light_light_summary`: theory's quantiles, then each run's and its errors.

    Parameters
    ----------
    runs : DataFrame
        Concatenated results of `add_torque_columns`, named by a column `run`.
    """
    predicted = light_light.LIGHT_LIGHT.distribution.quantile(np.array([*_QUANTILES.values()]))
    rows: list[dict[Any, Any]] = [
        {"run": "theory", "quantity": "beta", "sample": "all", "particles": None}
        | dict(zip(_QUANTILES, predicted, strict=True))
    ]
    for name, run in runs.groupby("run", sort=False):
        for sample, particles in _select_samples(run).items():
            for quantity in _QUANTITIES:
                values = particles[quantity].dropna().to_numpy()
                if len(values):
                    rows.append(
                        {"run": name, "quantity": quantity, "sample": sample}
                        | {column: np.quantile(values, q) for column, q in _QUANTILES.items()}
                        | {"particles": len(values), "ks_distance": compute_ks_distance(values)}
                        | run[["energy_error", "ell_error"]].iloc[0].to_dict()
                    )
    return pd.DataFrame(rows)


def build_realisations_table(runs: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Build the table of each realisation's medians.

    Parameters
    ----------
    runs : iterable of DataFrame
        One result of `add_torque_columns` per realisation. They are numbered from 1.
    """
    return pd.DataFrame(
        {"realisation": number, "quantity": name, "sample": sample, "median": rows[name].median()}
        for number, run in enumerate(runs, start=1)
        for sample, rows in _select_samples(run).items()
        for name in _QUANTITIES
    )


def build_histogram_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Build the table `light_light_histogram`: the densities of beta and of ell / ell_c.

    They are normalised to all particles, including those beyond the last bin.

    Parameters
    ----------
    runs : DataFrame
        Concatenated results of `add_torque_columns`, named by a column `run`.
    """
    return pd.concat(
        pd.DataFrame(
            {
                "run": name,
                "quantity": quantity,
                "low": _BIN_EDGES[:-1],
                "high": _BIN_EDGES[1:],
                "pdf": np.histogram(run[quantity], _BIN_EDGES)[0] / np.diff(_BIN_EDGES) / len(run),
            }
        )
        for name, run in runs.groupby("run", sort=False)
        for quantity in ("beta", "ell_over_ell_c")
    )
