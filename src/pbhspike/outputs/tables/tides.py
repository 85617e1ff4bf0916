"""The tables of linear tides: sigma.csv, and infall.csv and infall_modes.csv beyond the paper."""

import numpy as np
import pandas as pd

from pbhspike.model.cache import ResultStore
from pbhspike.model.formation import build_total_spectrum
from pbhspike.model.tides import build_shear_kernel, compute_linear_tides, flag_sigma
from pbhspike.outputs.tables.rows import build_rows
from pbhspike.parameters.stages import TideParameters
from pbhspike.physics.flags import Flags
from pbhspike.physics.infall import shell
from pbhspike.physics.infall.hubble_flow import InfallFromHubbleFlow
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.spectra.sigma import build_sigma_radii
from pbhspike.physics.validity_ranges import MAX_NEUTRINO_MASS_EV

_MODE_TABLE_RADII_OVER_RS = (1e3, 1e6, 1e9)
_MIN_VARIANCE_FRACTION = 1e-6  # per ln k, of the rows that infall_modes.csv lists


def _tabulate_tides(
    store: ResultStore, parameters: TideParameters
) -> tuple[FloatArray, FloatArray]:
    """Return turn-around radii over r_S, and the linear tides at them."""
    mass, cosmology = parameters.scalar_heavy_mass, parameters.cosmology
    spectrum = build_total_spectrum(store, parameters)
    tides = compute_linear_tides(
        store, spectrum, mass, cosmology, parameters.convention, parameters.epoch
    )
    return build_sigma_radii(mass, cosmology), tides


def build_sigma_table(store: ResultStore, parameters: TideParameters) -> pd.DataFrame:
    """Return the rows of sigma.csv, for one of the paper's conventions."""
    mass, (radii, sigma) = parameters.scalar_heavy_mass, _tabulate_tides(store, parameters)
    r_ta_pc = radii * shell.compute_schwarzschild_radius(mass)
    flags = flag_sigma(sigma, r_ta_pc, shell.compute_spike_radius(mass, parameters.cosmology))
    return build_rows(r_ta_over_rs=radii, sigma=sigma, **flags.columns)


def build_infall_table(store: ResultStore, parameters: TideParameters) -> pd.DataFrame:
    """Return the rows of infall.csv, for the cosmological convention."""
    mass, cosmology = parameters.scalar_heavy_mass, parameters.cosmology
    radii, linear_ell = _tabulate_tides(store, parameters)
    r_ta_pc = radii * shell.compute_schwarzschild_radius(mass)
    linear_limit = InfallFromHubbleFlow(mass, cosmology).compute_linear_limit(r_ta_pc)
    linear_limit = linear_limit / shell.compute_capture_ell(mass)
    kernel = build_shear_kernel(store.get_shear_tables(cosmology).dark_matter, mass, cosmology)
    spectrum = build_total_spectrum(store, parameters)
    flags = Flags.from_conditions(
        beyond_spike=r_ta_pc > shell.compute_spike_radius(mass, cosmology),
        nonlinear=linear_ell > linear_limit,
        massive_neutrinos=cosmology.mnu_ev > MAX_NEUTRINO_MASS_EV,
    )
    return build_rows(
        r_ta_over_rs=radii,
        ell_over_ell_min=np.minimum(linear_ell, linear_limit),
        linear_theory=linear_ell,
        dark_matter_alone=kernel.compute_ell_over_ell_min(spectrum, radii),
        linear_limit=linear_limit,
        **flags.columns,
        is_bound=linear_ell > linear_limit,
    )


def build_infall_mode_table(store: ResultStore, parameters: TideParameters) -> pd.DataFrame:
    """Return the rows of infall_modes.csv: each mode's contribution to three shells' ell^2."""
    mass, cosmology = parameters.scalar_heavy_mass, parameters.cosmology
    kernel = build_shear_kernel(store.get_shear_tables(cosmology).total, mass, cosmology)
    weights = np.maximum(kernel.compute_weights(build_total_spectrum(store, parameters)), 0)
    distances = np.abs(np.log(kernel.r_ta_over_rs[:-1, None] / _MODE_TABLE_RADII_OVER_RS))
    parts = []
    for index in np.unique(distances.argmin(axis=0)):
        variance = kernel.matrix[index] * weights
        fraction = variance / (np.trapezoid(variance, kernel.ln_k) or 1)
        mask = np.convolve(fraction > _MIN_VARIANCE_FRACTION, [1, 1, 1], "same") > 0
        radius, k = kernel.r_ta_over_rs[index], np.exp(kernel.ln_k[mask])
        parts.append(build_rows(r_ta_over_rs=radius, k_per_mpc=k, share_per_ln_k=fraction[mask]))
    return pd.concat(parts)
