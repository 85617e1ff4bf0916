"""The tables `induced_waves` and `inflation` of one prediction; beyond arXiv:2606.25031."""

from typing import Any

import numpy as np

from pbhspike.model import formation
from pbhspike.model.cache import ResultStore
from pbhspike.model.induced_waves import (
    compute_induced_waves,
    estimate_delta_n_eff,
    sample_induced_waves,
)
from pbhspike.parameters.stages import ModelParameters
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.detection.sensitivity_curves import BACKGROUND_SEARCHES
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.observables import LVK_FREQUENCY_HZ, LVK_LIMIT
from pbhspike.physics.spectra.inflaton import InflationModel

_SEARCHES = {  # by column
    "sensitivity_lisa": BACKGROUND_SEARCHES["lisa"],
    "sensitivity_et_d": BACKGROUND_SEARCHES["et-d"],
}
_TRAJECTORY_STRIDE = 5  # about 0.1 e-folds, and less at a feature


def compute_peak_sensitivity_columns(k: FloatArray, cosmology: Cosmology) -> dict[str, FloatArray]:
    """Return the least height of a peak at `k` in 1/Mpc that LISA and ET detect, by column."""
    searches = _SEARCHES | {"sensitivity_et": BACKGROUND_SEARCHES["et"]}
    return {
        name: search.compute_peak_sensitivity(k, cosmology) for name, search in searches.items()
    }


def compute_wave_columns(store: ResultStore, parameters: ModelParameters) -> dict[str, Any]:
    """Return the columns of the table `induced_waves`."""
    [(sampled_hz, _)] = sample_induced_waves(store, parameters)
    frequency_hz = np.union1d(sampled_hz, LVK_FREQUENCY_HZ)
    lvk_limit = LVK_LIMIT * (parameters.cosmology.h0 / 100) ** 2
    return {
        "frequency_hz": frequency_hz,
        "omega_h2": compute_induced_waves(store, parameters, frequency_hz),
        **{
            name: search.compute_integrated_sensitivity(frequency_hz)
            for name, search in _SEARCHES.items()
        },
        "limit_lvk": np.where(frequency_hz == LVK_FREQUENCY_HZ, lvk_limit, np.nan),
        "flags": estimate_delta_n_eff(store, parameters).validity.row["flags"],
    }


def compute_inflation_columns(store: ResultStore, parameters: ModelParameters) -> dict[str, Any]:
    """Return the columns of the table `inflation`; none if the spectrum has no such model."""
    model = formation.build_input_spectrum(store, parameters)
    if not isinstance(model, InflationModel):
        return {}
    trajectory = model.compute_trajectory(parameters.cosmology)
    row_count = len(trajectory.efolds)
    rows = np.union1d(np.arange(0, row_count, _TRAJECTORY_STRIDE), row_count - 1)
    return {name: values[rows] for name, values in trajectory.columns.items()}
