"""The infall experiment beside linear theory for the same universe."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from scipy.special import erf
from scipy.stats import binomtest

from pbhspike.exceptions import print_status, show_status
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.flags import Flags
from pbhspike.physics.infall import shell
from pbhspike.physics.infall.infall_model import MAX_LINEAR_ELL_FRACTION
from pbhspike.physics.nbody.infall import InfallShell, simulate_infall
from pbhspike.physics.spectra.primordial import Spectrum
from pbhspike.physics.spectra.shear import build_perfect_fluid_shear
from pbhspike.physics.spectra.shear_kernel import ShearKernel

_ONE_SIGMA_PROBABILITY = erf(1 / np.sqrt(2))


def _simulate_pairs(
    infall_shell: InfallShell, spectrum: Spectrum, realisations: int, seed: int
) -> pd.DataFrame:
    status = f"Simulating the shell at {infall_shell.r_ta_over_rs:g} r_S"

    def print_progress(fraction: float) -> None:
        print_status(f"{status}: {fraction:.0%}")

    with show_status(status):
        return pd.DataFrame(
            simulate_infall(infall_shell, spectrum, realisations, seed, print_progress)
        )


def _summarise_pairs(pairs: pd.DataFrame) -> dict[str, float]:
    ell, pair_count = np.sort(pairs["ell_over_ell_min"]), len(pairs)
    rms = float(np.sqrt(np.mean(ell**2))) or np.nan
    gaussian_cdf = -np.expm1(-((ell / rms) ** 2))
    midpoint_cdf = (np.arange(pair_count) + 0.5) / pair_count
    captured_count = int(np.sum(pairs["arrived"] & (pairs["ell_over_ell_min"] < 1)))
    # Unlike the normal approximation, Wilson's interval holds for a count of zero.
    interval = binomtest(captured_count, pair_count).proportion_ci(_ONE_SIGMA_PROBABILITY, "wilson")
    return {
        "realisations": pair_count,
        "rms": rms,
        "standard_error": float(np.std(ell**2) / (2 * rms * np.sqrt(pair_count))),
        "ks_distance": np.abs(gaussian_cdf - midpoint_cdf).max() + 0.5 / pair_count,
        "swallowed": captured_count / pair_count,
        "swallowed_low": interval.low,
        "swallowed_high": interval.high,
        "arrived": pairs["arrived"].mean(),
    }


def build_infall_simulation_tables(
    heavy_mass: float,
    spectra: Mapping[str, Spectrum],
    radii_over_rs: Iterable[float],
    cosmology: Cosmology,
    realisations: int,
    seed: int,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate the infall of each shell under each spectrum, and compare it with linear theory.

    Parameters
    ----------
    heavy_mass : float
        In Msun.
    spectra : mapping
        Spectra by name.
    radii_over_rs : iterable of float
        The shells, by their turn-around radius without tides.
    cosmology : Cosmology
        The background.
    realisations, seed : int
        The number of pairs for each shell, and the seed of their potentials.

    Returns
    -------
    pairs, summary : pandas.DataFrame
        A row for each pair, and one for each shell. Shells beyond r_sp,eq have no linear theory.
    """
    kernel = ShearKernel(build_perfect_fluid_shear(), heavy_mass, cosmology, include_matter=False)
    r_sp_pc = shell.compute_spike_radius(heavy_mass, cosmology)
    r_sp_over_rs = r_sp_pc / shell.compute_schwarzschild_radius(heavy_mass)
    pair_tables, summary_rows = [], []
    for name, spectrum in spectra.items():
        for radius in radii_over_rs:
            infall_shell = InfallShell(heavy_mass, radius, cosmology)
            pairs = _simulate_pairs(infall_shell, spectrum, realisations, seed)
            is_outside = radius > r_sp_over_rs
            theory_radius = np.array(np.nan if is_outside else radius)
            linear_ell = float(kernel.compute_ell_over_ell_min(spectrum, theory_radius))
            circular_fraction = linear_ell * np.sqrt(8 / radius)
            flags = Flags.from_conditions(
                beyond_spike=is_outside, nonlinear=circular_fraction > MAX_LINEAR_ELL_FRACTION
            )
            pair_tables.append(pairs.assign(spectrum=name))
            summary_rows.append(
                {
                    "spectrum": name,
                    "r_ta_over_rs": radius,
                    **_summarise_pairs(pairs),
                    "linear_theory": linear_ell,
                    "circular_share": circular_fraction,
                    **flags.row,
                }
            )
    return pd.concat(pair_tables), pd.DataFrame(summary_rows)
