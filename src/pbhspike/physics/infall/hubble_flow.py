"""Cosmological infall: from the Hubble flow, through turn-around, to the first pericentre.

With a_eq = 1, a shell that starts at the comoving separation x0 has the parameter
lambda = x0^3 / (4 GM t_eq^2). In chi = x / x0 and tau = eta / (2 t_eq lambda), the scale factor is
lambda A with A = tau (1 + lambda tau / 4), and the trajectory obeys

    (A chi')' = -1 / chi^2 - f (1 / chi^2 - chi),    f = cdm_fraction lambda / 2.

So one family of trajectories serves every heavy mass. lambda = 0 is the self-similar solution of
the radiation era.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from pbhspike.physics.constants import G
from pbhspike.physics.infall import shell
from pbhspike.physics.infall.infall_model import MAX_LINEAR_ELL_FRACTION, InfallModel
from pbhspike.physics.numerics import FloatArray, Floats, RadialProfile, build_decade_grid

MAX_LAMBDA_PARAMETER = 12.0
"""Largest tabulated lambda: several times that of the shell that turns around at r_sp,eq."""

SQRT_CHI_NODES = 1 - np.concatenate(
    [[0], np.geomspace(1e-6, 0.05, 60), np.linspace(0.05, 1, 77)[1:]]
)
"""Values of sqrt(chi), from 1 to 0, at which the time is tabulated."""

_INITIAL_TAU = 1e-6
# The regularised time s, up to beyond the apocentre that follows the first pericentre.
_REGULARISED_TIMES = np.append(0, np.geomspace(1e-3, 16, 1200))
# Further out, the dark matter's tides exceed the radiation's, which alone are simulated.
_MAX_SIMULATED_RADIUS_OVER_R_SP = 0.01
_TEST_RADII_PER_DECADE = 8
_MASS, _APOCENTRE, _NEIGHBOUR_ELL = range(3)  # components of `_build_ln_ratio_spline`


@dataclass(frozen=True, eq=False)
class ShellTrajectories:
    """Properties of the trajectories, as splines in lambda.

    Parameters
    ----------
    tau : CubicSpline
        Time at each of `SQRT_CHI_NODES`, down to the first pericentre.
    tau_ta : CubicSpline
        Time of turn-around.
    r_ta, next_apocentre : CubicSpline
        Physical radii of turn-around and of the next apocentre, in units of lambda x0.
    tidal_integral : CubicSpline
        Integral of chi^2 dtau up to the first pericentre.
    """

    tau: CubicSpline
    tau_ta: CubicSpline
    r_ta: CubicSpline
    next_apocentre: CubicSpline
    tidal_integral: CubicSpline


def compute_reduced_scale_factor(lambda_parameter: FloatArray, tau: FloatArray) -> FloatArray:
    """Compute A = a / (lambda a_eq) = tau (1 + lambda tau / 4).

    Parameters
    ----------
    lambda_parameter : ndarray
        The shell's lambda.
    tau : ndarray
        Conformal time, in units of 2 t_eq lambda.
    """
    return tau * (1 + lambda_parameter * tau / 4)


def compute_r_ta_over_r_sp(lambda_parameter: FloatArray, scaled_r_ta: FloatArray) -> FloatArray:
    """Convert a turn-around radius to units of r_sp,eq, given x0 = (2 lambda)^(1/3) r_sp,eq.

    Parameters
    ----------
    lambda_parameter : ndarray
        The shell's lambda.
    scaled_r_ta : ndarray
        Turn-around radius, in units of lambda x0.
    """
    return np.cbrt(2 * lambda_parameter) * lambda_parameter * scaled_r_ta


def _integrate_trajectories(lambdas: FloatArray, cdm_fraction: float) -> FloatArray:
    """Integrate in w = sqrt(chi) and ds = dtau / chi, which are regular at the pericentre.

    The result has the axes (lambda, variable, s). The variables are w, q = w A chi', the Kepler
    energy, tau and the tidal integral.
    """
    f = cdm_fraction * lambdas / 2

    def compute_derivatives(_time: float, state: FloatArray) -> FloatArray:
        w, q, energy, tau, _tidal_integral = state.reshape(5, -1)
        a = compute_reduced_scale_factor(lambdas, tau)
        hubble_drag = q * q * (1 + lambdas * tau / 2) / (2 * a * a)
        return np.concatenate(
            [q / (2 * a), w * energy + f * w**5, f * w**3 * q / a - hubble_drag, w * w, w**6]
        )

    tau = np.full_like(lambdas, _INITIAL_TAU)
    initial_state = np.concatenate([1 - tau / 2, -tau, -(1 + f) * (1 + tau) + tau / 2, tau, tau])
    times = _REGULARISED_TIMES
    solution = solve_ivp(
        compute_derivatives, times[[0, -1]], initial_state, "DOP853", times, rtol=1e-9, atol=1e-12
    )
    return solution.y.reshape(5, len(lambdas), -1).swapaxes(0, 1)


@lru_cache(maxsize=8)
def solve_shell_trajectories(cdm_fraction: float) -> ShellTrajectories:
    """Solve the trajectories for lambda from 0 to `MAX_LAMBDA_PARAMETER`.

    Parameters
    ----------
    cdm_fraction : float
        Omega_cdm / (Omega_cdm + Omega_b).
    """
    lambdas, times = MAX_LAMBDA_PARAMETER * np.linspace(0, 1, 17) ** 2, _REGULARISED_TIMES
    solutions, rows = _integrate_trajectories(lambdas, cdm_fraction), []
    for lambda_parameter, (w, q, _, tau, integral) in zip(lambdas, solutions, strict=True):
        radius = CubicSpline(times, compute_reduced_scale_factor(lambda_parameter, tau) * w * w)
        expansion_rate = CubicSpline(times, (1 + lambda_parameter * tau / 2) * w**3 + q)
        apocentre_times = expansion_rate.roots(extrapolate=False)[:2]
        # Until just after the pericentre, w decreases monotonically and can replace the time.
        infall = slice(0, int(np.argmax(w < 0)) + 2)
        tau_and_integral = np.vstack([[0, 0], np.column_stack([tau, integral])[infall]])
        at_nodes = CubicSpline(np.append(-1, -w[infall]), tau_and_integral)(-SQRT_CHI_NODES)
        tau_ta = CubicSpline(times, tau)(apocentre_times[0])
        rows.append((at_nodes[:, 0], tau_ta, *radius(apocentre_times), at_nodes[-1, 1]))
    columns = zip(*rows, strict=True)
    return ShellTrajectories(*(CubicSpline(lambdas, np.array(column)) for column in columns))


@lru_cache(maxsize=8)
def _build_ln_ratio_spline(cdm_fraction: float) -> CubicSpline:
    """Tabulate ln(this model / infall from rest) against x = (r_ta / r_sp,eq)^(3/4).

    The components are the enclosed mass, the apocentre and the ell from heavy neighbours.
    """
    trajectories = solve_shell_trajectories(cdm_fraction)
    lambdas = MAX_LAMBDA_PARAMETER * np.linspace(0, 1, 200) ** 2
    r_ta = trajectories.r_ta(lambdas)
    x_over_lambda = compute_r_ta_over_r_sp(np.ones_like(lambdas), r_ta) ** 0.75
    integral_from_rest = 5 * np.pi / 16 / np.sqrt(2) * r_ta**3.5 * (np.cbrt(2) * r_ta) ** -2.25
    ratios = (
        1 / (2 * x_over_lambda),  # cdm_fraction M lambda / 2, over cdm_fraction M x
        trajectories.next_apocentre(lambdas) / r_ta,
        trajectories.tidal_integral(lambdas) / integral_from_rest,
    )
    return CubicSpline(lambdas * x_over_lambda, np.log(ratios).T)


class InfallFromHubbleFlow(InfallModel):
    """Infall of shells that start in the Hubble flow.

    Beyond r_sp,eq, where the model ends, each ratio to infall from rest is held constant.
    """

    # Shells inside this radius were within about 10 r_S of the heavy PBH when it formed.
    near_horizon_over_rs = 1e3

    def _compute_ln_ratio(self, r_ta_pc: Floats, component: int, derivative: int = 0) -> FloatArray:
        """Compute ln(this model / infall from rest), or its first derivative in ln r_ta."""
        r_sp_pc = shell.compute_spike_radius(self.heavy_mass, self.cosmology)
        x = np.minimum(r_ta_pc / r_sp_pc, 1) ** 0.75
        spline = _build_ln_ratio_spline(self.cosmology.cdm_fraction)
        return spline(x, derivative)[..., component] * (0.75 * x) ** derivative

    def compute_enclosed_mass(self, r_ta_pc: Floats) -> Floats:
        """Compute the dark matter mass inside the shell's initial comoving radius, in Msun."""
        mass_from_rest = shell.compute_enclosed_mass(r_ta_pc, self.heavy_mass, self.cosmology)
        return mass_from_rest * np.exp(self._compute_ln_ratio(r_ta_pc, _MASS))

    def compute_mass_per_ln_radius(self, r_ta_pc: Floats) -> Floats:
        """Compute the enclosed mass times its logarithmic slope, in Msun."""
        slope = 3 - shell.DENSITY_SLOPE + self._compute_ln_ratio(r_ta_pc, _MASS, derivative=1)
        return slope * self.compute_enclosed_mass(r_ta_pc)

    def compute_apocentre(self, r_ta_pc: Floats) -> Floats:
        """Compute the apocentre after the first pericentre, in pc."""
        return r_ta_pc * np.exp(self._compute_ln_ratio(r_ta_pc, _APOCENTRE))

    def compute_neighbour_gain(self, r_ta_pc: Floats) -> Floats:
        """Compute the tidal integral along the trajectory, over that of a fall from rest."""
        return np.exp(self._compute_ln_ratio(r_ta_pc, _NEIGHBOUR_ELL))

    def compute_linear_limit(self, r_ta_pc: Floats) -> Floats:
        """Compute `MAX_LINEAR_ELL_FRACTION` times sqrt(GM r_ta), in pc^2/yr."""
        return MAX_LINEAR_ELL_FRACTION * np.sqrt(G * self.heavy_mass * r_ta_pc)

    def find_nonlinear_shells(self, ell_over_ell_min: RadialProfile) -> tuple[float, float] | None:
        """Find the range of r_ta / r_S, inside r_sp,eq / 100, where linear theory fails."""
        r_s_pc = shell.compute_schwarzschild_radius(self.heavy_mass)
        r_sp_over_rs = float(shell.compute_r_sp_over_rs(self.heavy_mass, self.cosmology))
        max_radius = _MAX_SIMULATED_RADIUS_OVER_R_SP * r_sp_over_rs
        radii = build_decade_grid(1.0, max_radius, _TEST_RADII_PER_DECADE)
        ell = ell_over_ell_min(radii) * shell.compute_capture_ell(self.heavy_mass)
        nonlinear = radii[ell > self.compute_linear_limit(radii * r_s_pc)]
        return (float(nonlinear[0]), float(nonlinear[-1])) if len(nonlinear) else None
