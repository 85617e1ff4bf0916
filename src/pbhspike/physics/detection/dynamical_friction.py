"""Dynamical friction of a spike on a companion: df/dt is its vacuum value times 1 + epsilon.

Densities are in Msun/pc^3. Arrays along the orbit have one element per frequency of the `Chirp`.
"""

import numpy as np
from numpy.typing import NDArray

from pbhspike.exceptions import InputError
from pbhspike.physics.constants import C, G
from pbhspike.physics.detection.chirp import Chirp
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.validation import validate_positive

_ROUND_OFF_FACTOR = 1 + 1e-9
_REFLEX_FRICTION = 3.5  # from three-body integrations at mass ratios of 1e-3 to 1e-2


def _select_profile_rows(chirp: Chirp, r_pc: FloatArray) -> NDArray[np.intp]:
    """Return the indices of the rows that the orbit depends on, by ascending radius."""
    if r_pc.ndim != 1 or r_pc.size < 2:
        raise InputError(f"r_pc has the shape {r_pc.shape}; give a list of two or more radii.")
    validate_positive("r_pc", r_pc)
    order = np.argsort(r_pc)
    r, outer, inner = r_pc[order], chirp.r_pc[0], chirp.r_pc[-1]
    duplicates = r[1:][np.diff(r) == 0]
    if duplicates.size:
        raise InputError(
            f"r_pc holds {duplicates[0]:g} more than once; select the rows of one profile."
        )
    if r[0] >= outer or r[-1] * _ROUND_OFF_FACTOR < outer:
        hint = (
            "Give radii in pc, and extend the profile inwards."
            if r[0] >= outer
            else "Extend the profile outwards, with zeros if it ends there, or give fewer years."
        )
        raise InputError(
            f"r_pc runs from {r[0] / chirp.r_s_pc:.3g} to {r[-1] / chirp.r_s_pc:.3g} r_S, but "
            f"{chirp.detector.title} observes the companion from {outer / chirp.r_s_pc:.4g} r_S "
            f"({outer:.4g} pc) down to {inner / chirp.r_s_pc:.3g} r_S. {hint}"
        )
    first = max(int(np.searchsorted(r, inner * _ROUND_OFF_FACTOR)) - 1, 0)
    return order[first : np.searchsorted(r, outer / _ROUND_OFF_FACTOR) + 1]


def interpolate_density(chirp: Chirp, r_pc: FloatArray, rho_msun_pc3: FloatArray) -> FloatArray:
    """Interpolate a tabulated density along the orbit.

    It is a power law between rows, zero next to a row of zero, and constant inside the first row.
    Rows may come in any order, and densities that the orbit does not need are not validated.
    """
    rows = _select_profile_rows(chirp, r_pc)
    if rho_msun_pc3.shape != r_pc.shape:
        raise InputError(
            f"rho_msun_pc3 has the shape {rho_msun_pc3.shape}, and r_pc {r_pc.shape}; "
            "give one density for each radius."
        )
    r, rho = r_pc[rows], rho_msun_pc3[rows]
    is_invalid = ~(np.isfinite(rho) & (rho >= 0))
    if is_invalid.any():
        raise InputError(
            f"rho_msun_pc3 is {rho[is_invalid][0]:g} at {r[is_invalid][0] / chirp.r_s_pc:.3g} r_S, "
            "where the companion passes; give a finite density of zero or more, or omit that row."
        )
    ln_orbit, ln_r, is_zero = np.log(chirp.r_pc), np.log(r), rho == 0
    density = np.exp(np.interp(ln_orbit, ln_r, np.log(np.where(is_zero, 1.0, rho))))
    return np.where(np.interp(ln_orbit, ln_r, is_zero) > 0, 0.0, density)


def compute_friction_coefficient(chirp: Chirp) -> float:
    """Return C in the drag 4 pi G^2 m_2^2 rho C / v^2, for bodies on radial orbits at escape speed.

    C = 3^(-3/2) ln(m_1 / m_2) + 3.5. The bodies pass the companion at sqrt(3) v, which gives the
    first term. The second is mostly from the heavy PBH's reflex motion about the centre of mass.
    """
    return float(3**-1.5 * np.log(chirp.heavy_mass / chirp.companion_mass) + _REFLEX_FRICTION)


def compute_swept_mass(chirp: Chirp, rho_msun_pc3: FloatArray) -> float:
    """Return the mass between the first orbit and the last, in Msun; dln r = -(2 / 3) dln f."""
    return float(2 / 3 * chirp.integrate_to_end(4 * np.pi * chirp.r_pc**3 * rho_msun_pc3)[0])


def compute_chirp_rate_excess(
    chirp: Chirp, rho_msun_pc3: FloatArray, feedback: bool = True, friction: float | None = None
) -> FloatArray:
    """Compute epsilon along the orbit. It is proportional to the density.

    A static spike gives epsilon_s = (5 pi / 8) C rho c^5 r^(11/2) / (G^(5/2) m_1^2 M^(3/2)), where
    M = m_1 + m_2. Unbinding the local spike gives at most epsilon_b = 4 pi r^3 rho / m_2.

    Parameters
    ----------
    chirp : Chirp
        The vacuum inspiral.
    rho_msun_pc3 : ndarray
        The density along the orbit.
    feedback : bool
        If True, 1 / epsilon = 1 / epsilon_s + 1 / epsilon_b. Otherwise epsilon = epsilon_s.
    friction : float, optional
        C. The default is from `compute_friction_coefficient`.

    Returns
    -------
    ndarray
        The fractional excess of df/dt over its vacuum value.
    """
    coefficient = compute_friction_coefficient(chirp) if friction is None else friction
    denominator = G**2.5 * chirp.heavy_mass**2 * chirp.total_mass**1.5
    static_per_rho = 5 * np.pi / 8 * coefficient * C**5 * chirp.r_pc**5.5 / denominator
    if not feedback:
        return static_per_rho * rho_msun_pc3
    unbinding_per_rho = 4 * np.pi * chirp.r_pc**3 / chirp.companion_mass
    return rho_msun_pc3 / (1 / static_per_rho + 1 / unbinding_per_rho)


def _compute_time_deficit(chirp: Chirp, epsilon: FloatArray) -> FloatArray:
    """Return the time saved per unit of ln f, in s. The phases are too large to subtract."""
    return chirp.frequency_hz * epsilon / ((1 + epsilon) * chirp.rate_hz_per_s)


def compute_lost_cycles(chirp: Chirp, epsilon: FloatArray) -> float:
    """Return how many fewer gravitational-wave cycles lie in the band than in vacuum."""
    deficit = _compute_time_deficit(chirp, epsilon)
    return float(chirp.integrate_to_end(chirp.frequency_hz * deficit)[0])


def compute_phase_shift(chirp: Chirp, epsilon: FloatArray) -> FloatArray:
    """Return the Fourier phase in radians, relative to a vacuum chirp with the same end."""
    f, deficit = chirp.frequency_hz, _compute_time_deficit(chirp, epsilon)
    return 2 * np.pi * (chirp.integrate_to_end(f * deficit) - f * chirp.integrate_to_end(deficit))
