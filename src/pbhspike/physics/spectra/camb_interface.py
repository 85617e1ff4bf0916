"""Transfer functions and shear tables from CAMB. No other module imports CAMB.

CAMB's cost grows with k eta, since it follows acoustic oscillations that no longer move the dark
matter. So it evolves a short mode only to k eta = 400, and the Meszaros equation continues it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import camb
import numpy as np
from scipy.interpolate import CubicSpline

from pbhspike.exceptions import InputError
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.spectra.meszaros import MatterBackground, solve_growth_basis
from pbhspike.physics.spectra.shear import ShearTables, build_shear_tables
from pbhspike.physics.spectra.transfer import PAPER_K_MAX, TransferFunction

TRANSFER_SCALE_FACTORS = tuple(np.geomspace(0.01, 1, 13).tolist())
"""Values of a / a_eq. Even at the first, k_max = 100 / Mpc is subhorizon enough to extrapolate."""

_MIN_K_PER_MPC = 1e-4  # longer modes are far outside the horizon at equality
_MODES_PER_DECADE = 20
# Above this k eta, the contrast is nearly linear in ln k, so every fourth mode suffices.
_SPARSE_K_ETA, _SPARSE_STRIDE = 50.0, 4
_MATCHING_K_ETA = (240.0, 400.0)  # the range over which the Meszaros solutions are fitted
_LN_ETA_STEP = 0.01  # resolves the oscillations in that range
_LATEST_MATCHING = 0.5  # as a fraction of the conformal time at recombination
# Factors on the length of CAMB's multipole hierarchies. The velocity converges more slowly.
_TRANSFER_MULTIPOLE_BOOST, _SHEAR_MULTIPOLE_BOOST = 1, 4


def build_camb_parameters(cosmology: Cosmology) -> camb.CAMBparams:
    """Build CAMB's parameters, with the CMB spectra disabled.

    Parameters
    ----------
    cosmology : Cosmology
        The background. Its primordial spectrum is not used.
    """
    return camb.set_params(
        H0=cosmology.h0,
        ombh2=cosmology.ombh2,
        omch2=cosmology.omch2,
        mnu=cosmology.mnu_ev,
        nnu=cosmology.n_eff,
        TCMB=cosmology.t_cmb_k,
        WantCls=False,
    )


@contextmanager
def _convert_camb_errors() -> Iterator[None]:
    try:
        yield
    except (camb.CAMBError, camb.CAMBValueError) as error:
        raise InputError(
            f"cosmology: CAMB rejects these parameters ({error}). Move them closer to Planck's."
        ) from error


def _build_matter_background(background: camb.CAMBdata, eta: FloatArray) -> MatterBackground:
    a = 1 / (1 + background.redshift_at_conformal_time(eta))
    densities = background.get_background_densities(a)  # 8 pi G a^4 rho
    thermal = background.get_background_time_evolution(eta, ["opacity", "cs2b"])
    return MatterBackground(
        eta=eta,
        hubble_rate=np.sqrt(densities["tot"] / 3) / a,
        drag_rate=thermal["opacity"] * 4 / 3 * densities["photon"] / densities["baryon"],
        cdm_gravity=densities["cdm"] / (2 * a**2),
        baryon_gravity=densities["baryon"] / (2 * a**2),
        squared_sound_speed=thermal["cs2b"],
    )


def _evolve_modes(
    background: camb.CAMBdata, multipole_boost: float, k: FloatArray, eta: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the dark matter's velocity S / (a^2 H) and contrast, with the axes (k, eta)."""
    run_camb = partial(
        background.get_time_evolution,
        vars=["delta_cdm", "v_newtonian_cdm"],
        lAccuracyBoost=multipole_boost,
    )
    start, stop = _MATCHING_K_ETA
    is_short = k * min(eta[-1], _LATEST_MATCHING * background.tau_maxvis) > stop
    history = np.empty((len(k), len(eta), 2))
    if not is_short.all():
        history[~is_short] = run_camb(k[~is_short], eta)
    if is_short.any():
        ln_grid = np.arange(np.log(start / k.max()), np.log(eta[-1]) + _LN_ETA_STEP, _LN_ETA_STEP)
        grid = np.exp(ln_grid)
        bases = solve_growth_basis(_build_matter_background(background, grid), k[is_short])
        for index, basis in zip(np.flatnonzero(is_short), bases, strict=True):
            window = slice(*np.searchsorted(k[index] * grid, _MATCHING_K_ETA))
            early_count = np.searchsorted(k[index] * eta, stop)
            evolved = run_camb(k[index], np.append(eta[:early_count], grid[window]))
            history[index, :early_count], matched = np.split(evolved, [early_count])
            # Hann weights suppress the remaining oscillations.
            weights = np.hanning(len(matched))
            amplitudes = np.linalg.solve(weights @ basis[:, window], weights @ matched)
            continued = CubicSpline(ln_grid, (basis @ amplitudes).T)
            history[index, early_count:] = continued(np.log(eta[early_count:]))
    return history[..., 1], history[..., 0]


def _build_transfer_wavenumbers(k_max: float, earliest_eta: float) -> FloatArray:
    step_count = round(_MODES_PER_DECADE * np.log10(k_max / _MIN_K_PER_MPC))
    k = np.geomspace(_MIN_K_PER_MPC, k_max, step_count + 1)
    is_on_stride = np.arange(step_count, -1, -1) % _SPARSE_STRIDE == 0
    return k[is_on_stride | (k * earliest_eta < _SPARSE_K_ETA)]


def compute_transfer_functions(
    cosmology: Cosmology,
    k_max_per_mpc: float = PAPER_K_MAX,
    scale_factors: tuple[float, ...] = (1.0,),
) -> tuple[TransferFunction, ...]:
    """Compute delta_cdm per unit primordial curvature, in the synchronous gauge.

    Parameters
    ----------
    cosmology : Cosmology
        The background.
    k_max_per_mpc : float
        Comoving wavenumber up to which CAMB runs, in 1/Mpc.
    scale_factors : tuple of float
        Ascending values of a / a_eq.

    Returns
    -------
    tuple of TransferFunction
        One for each scale factor.

    Raises
    ------
    InputError
        If CAMB fails for this cosmology.
    """
    with _convert_camb_errors():
        background = camb.get_background(build_camb_parameters(cosmology))
        eta = background.conformal_time((1 + cosmology.z_eq) / np.array(scale_factors) - 1)
        k = _build_transfer_wavenumbers(k_max_per_mpc, eta[0])
        _, contrast = _evolve_modes(background, _TRANSFER_MULTIPOLE_BOOST, k, eta)
    return tuple(
        TransferFunction(k, delta, a) for delta, a in zip(contrast.T, scale_factors, strict=True)
    )


def compute_shear_tables(cosmology: Cosmology) -> ShearTables:
    """Compute the shear from CAMB's Newtonian-gauge dark matter velocity, which is S / (a^2 H).

    Parameters
    ----------
    cosmology : Cosmology
        The background.

    Raises
    ------
    InputError
        If CAMB fails for this cosmology.
    """
    with _convert_camb_errors():
        background = camb.get_background(build_camb_parameters(cosmology))
        evolve_modes = partial(_evolve_modes, background, _SHEAR_MULTIPOLE_BOOST)
        return build_shear_tables(evolve_modes, cosmology)
