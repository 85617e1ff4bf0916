"""CPU time against SIGWAY, for a spectrum from a potential and for induced waves.

python benchmarks/peers.py [potential|waves] ...

`make peers` installs SIGWAY. Both codes run on one core, and compilation is excluded. SIGWAY's
settings are searched for the fastest that reach 0.1%. Both errors are measured against a converged
run of SIGWAY.
"""

import itertools
import os
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.interpolate import CubicSpline
from sigway.kernels import RadiationKernel
from sigway.ms_solver import SingleFieldSolver
from sigway.perturbations import AnalyticPerturbations
from sigway.spectrum import OmegaGW
from sigway.utils import CMB_scale_k
from timing import measure_cost, print_ratio, run_selected

import pbhspike
from pbhspike.physics.detection.scalar_induced_waves import compute_omega_at_emission
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.spectra.primordial import PIVOT_PER_MPC

TOLERANCE = 1e-3
COSMOLOGY = pbhspike.Cosmology()

# A potential with a near-inflection point, which has a phase of ultra-slow roll.
FORMULA = "lam*v^4*x^2*(6-4*a*x+3*x^2)/(12*(1+b*x^2)^2)".replace("x", "(phi/v)")
PARAMETERS = {"a": 0.71224, "lam": 1.47312e-6, "v": 0.19689}
PARAMETERS["b"] = (1 + 1.86902e-5) * (1 + 0.71224**2 / 3 * ((4.5 / 0.71224**2 - 1) ** (2 / 3) - 1))
PHI_START, EFOLDS = 3.0, 58.0
K_OVER_PIVOT = np.exp(np.linspace(-4, 40, 200))

PEAK_AMPLITUDE, PEAK_PER_MPC = 0.01, 1e10
K_OVER_PEAK = np.geomspace(0.01, 4, 100)
RESONANCE = np.sqrt(3) - 1  # the value of SIGWAY's variable t at which the kernel is singular


class Candidate(NamedTuple):
    """One way to compute a result."""

    label: str
    compute: Callable[[], Any]


def compare_with_fastest(
    subject: Candidate, peers: Iterable[Candidate], measure_error: Callable[[FloatArray], float]
) -> None:
    """Time `subject` against the fastest of `peers` whose error is within `TOLERANCE`."""

    def measure_cpu(candidate: Candidate, repeats: int) -> float:
        return measure_cost(lambda: np.asarray(candidate.compute()), repeats).cpu

    accurate = [peer for peer in peers if measure_error(np.asarray(peer.compute())) < TOLERANCE]
    fastest = min(accurate, key=partial(measure_cpu, repeats=5))
    # The two codes alternate, so that a busy host slows both.
    rounds = [[measure_cpu(candidate, 3) for candidate in (subject, fastest)] for _ in range(10)]
    subject_cpu, peer_cpu = np.min(rounds, axis=0)
    for candidate in (subject, fastest):
        print(f"  error of {candidate.label}: {measure_error(np.asarray(candidate.compute())):.3%}")
    print(f"  pbhspike: {subject_cpu:.3g} s")
    print_ratio("  SIGWAY", peer_cpu, subject_cpu, "pbhspike")


def evaluate_potential(phi: Any, a: Any, lam: Any, v: Any, b: Any) -> Any:
    x = phi / v
    return lam * v**4 * x**2 * (6 - 4 * a * x + 3 * x**2) / (12 * (1 + b * x**2) ** 2)


def build_mode_solver(background_rtol: float, mode_rtol: float, phi_pivot: float) -> Any:
    """Build SIGWAY's solver, with a pivot scale that leaves the horizon at `phi_pivot`."""
    solver = SingleFieldSolver(
        evaluate_potential,
        phi0=PHI_START,
        background_solver_opts={"rtol": background_rtol, "atol": 1e-13, "max_steps": 4000},
        perturbation_solver_opts={"rtol": mode_rtol, "atol": 1e-14},
    )
    efolds, phi, _, _ = solver.run_background(jnp.array(list(PARAMETERS.values())))
    solver.N_CMB_to_end = float(efolds[-1] - CubicSpline(-phi, efolds)(-phi_pivot))
    return solver


def solve_peer_modes(solver: Any, efolds_inside: float, efolds_outside: float) -> Any:
    """Solve each mode over these e-folds before and after its horizon exit."""
    solver.N_subhorizon, solver.N_suphorizon = efolds_inside, efolds_outside
    return solver(CMB_scale_k * K_OVER_PIVOT, *PARAMETERS.values())


def compare_potential_spectra() -> None:
    def compute_power() -> FloatArray:
        spectrum = pbhspike.Potential(FORMULA, PARAMETERS, PHI_START, EFOLDS)
        return spectrum.compute_power(PIVOT_PER_MPC * K_OVER_PIVOT, COSMOLOGY, 1.0)

    background = pbhspike.Potential(FORMULA, PARAMETERS, PHI_START, EFOLDS).compute_background()
    phi_pivot = CubicSpline(background["efolds"], background["phi"])(0)
    expected = np.asarray(solve_peer_modes(build_mode_solver(1e-12, 1e-9, phi_pivot), 6, 17))
    peers = []
    for tolerances in ((1e-8, 1e-4), (1e-9, 1e-5), (1e-9, 1e-6), (1e-10, 1e-7)):
        solver = build_mode_solver(*tolerances, phi_pivot)
        for window in itertools.product((3, 3.5, 4), (7, 10, 13)):
            label = f"SIGWAY (tolerances {tolerances}, e-folds {window})"
            peers.append(Candidate(label, partial(solve_peer_modes, solver, *window)))
    # The largest relative error is at the minimum of the power, where it means little.
    print(f"a spectrum from a potential, at {len(K_OVER_PIVOT)} k; 95th percentile of the errors")
    subject = Candidate("pbhspike (which solves about 1,200 modes)", compute_power)
    compare_with_fastest(
        subject, peers, lambda power: np.quantile(np.abs(power / expected - 1), 0.95)
    )


def build_peer_waves(width: float, s_count: int, t_count: int, exponent: float) -> Candidate:
    """Compile SIGWAY's whole call, with a grid in t that is fitted to the peak and to each k.

    The grid has `t_count` intervals below the resonance and twice as many above it. Their
    distances from it grow with the power `exponent`.
    """

    def compute_power(k: Any, amplitude: Any, width: Any) -> Any:
        return amplitude * jnp.exp(-((jnp.log(k) / width) ** 2) / 2)

    below, above = (np.linspace(0, 1, n + 1)[:, None] ** exponent for n in (t_count, 2 * t_count))
    below[0] = 0.3 * below[1]  # the kernel is infinite at the resonance itself
    ln_range = np.log(np.maximum(2 * np.exp(4 * width) / K_OVER_PEAK, 4) / (RESONANCE + 1))
    lower = np.broadcast_to(RESONANCE * (1 - below[::-1]) + 1e-12, (t_count + 1, len(ln_range)))
    t = np.vstack([lower, (RESONANCE + 1) * np.exp(ln_range * above[1:]) - 1])
    perturbations = AnalyticPerturbations(compute_power, ("amplitude", "width"))
    model = OmegaGW(perturbations, RadiationKernel("bare"), s=jnp.linspace(0, 1, s_count), t=t)
    compute = jax.jit(partial(model, K_OVER_PEAK / (2 * np.pi)))
    label = f"SIGWAY ({s_count} x {len(t)} nodes, exponent {exponent})"
    return Candidate(label, partial(compute, PEAK_AMPLITUDE, width))


def compare_peak_waves(width: float) -> None:
    peak = pbhspike.LogNormal(amplitude=PEAK_AMPLITUDE, peak_per_mpc=PEAK_PER_MPC, width=width)
    k = PEAK_PER_MPC * K_OVER_PEAK
    subject = Candidate("pbhspike", partial(compute_omega_at_emission, k, peak, 1.0, COSMOLOGY))
    expected = np.asarray(build_peer_waves(width, 41, 600, 3).compute())
    settings = itertools.product((5, 7, 9, 11, 15), (32, 40, 50, 64, 100), (3, 4))
    peers = [build_peer_waves(width, *setting) for setting in settings]
    print(f"induced waves of a log-normal peak of width {width}, at {len(k)} k; largest error")
    compare_with_fastest(subject, peers, lambda omega: np.abs(omega / expected - 1).max())


def compare_induced_waves() -> None:
    for width in (1.0, 0.5, 0.3):
        compare_peak_waves(width)


if __name__ == "__main__":
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])  # JAX sizes its thread pool by this
    run_selected({"potential": compare_potential_spectra, "waves": compare_induced_waves})
