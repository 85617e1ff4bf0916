"""The tables of a primordial spectrum: spectra.csv and distortion.csv."""

import numpy as np
import pandas as pd

from pbhspike.model.cache import ResultStore
from pbhspike.model.formation import build_total_spectrum, estimate_mu_distortion
from pbhspike.outputs.tables.rows import build_rows
from pbhspike.parameters.stages import FormationParameters
from pbhspike.physics.numerics import FloatArray, build_decade_grid

_K_RANGE = (1e-4, 1e16)
_MAX_BREAKPOINT_COUNT = 5000


def _find_block_extrema(values: FloatArray, block_size: int) -> FloatArray:
    """Return the indices of the minimum and the maximum in each block of `values`."""
    blocks = np.pad(values, (0, -len(values) % block_size), "edge").reshape(-1, block_size)
    starts = block_size * np.arange(len(blocks))
    return np.append(starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1))


def build_spectrum_table(store: ResultStore, parameters: FormationParameters) -> pd.DataFrame:
    """Return the rows of spectra.csv, on a grid that resolves the spectrum's features."""
    spectrum = build_total_spectrum(store, parameters)
    cosmology, heavy_mass = parameters.cosmology, parameters.scalar_heavy_mass
    breakpoints = np.exp(spectrum.find_breakpoints(*np.log(_K_RANGE))).clip(*_K_RANGE)
    if len(breakpoints) > _MAX_BREAKPOINT_COUNT:
        power = spectrum.compute_power(breakpoints, cosmology, heavy_mass)
        block_size = len(breakpoints) // _MAX_BREAKPOINT_COUNT + 1
        breakpoints = breakpoints[_find_block_extrema(power, block_size).astype(int)]
    # A repeated k is a vertical edge, which needs a point on either side.
    edges = breakpoints[1:][np.diff(breakpoints) == 0]
    breakpoints = np.concatenate([breakpoints, edges * (1 - 1e-6), edges * (1 + 1e-6)])
    k = np.union1d(build_decade_grid(*_K_RANGE, 10), breakpoints)
    return build_rows(k_per_mpc=k, power=spectrum.compute_power(k, cosmology, heavy_mass))


def build_distortion_table(store: ResultStore, parameters: FormationParameters) -> pd.DataFrame:
    """Return the row of distortion.csv."""
    return build_rows(mu=estimate_mu_distortion(store, parameters))
