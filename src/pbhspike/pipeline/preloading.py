"""The imports and caches that the fork server prepares once, instead of each job.

No job imports this module, or every fingerprint would include all that it loads. A job rejects a
preloaded module that differs from its run's manifest, so none can be stale.
"""

import io
from collections.abc import Callable
from importlib import import_module


def _preload_tables() -> None:
    from pbhspike.io.csv import load_csv

    load_csv(io.StringIO("spectrum,mass\nplanck,1.5")).to_csv()  # type: ignore[arg-type]


def _preload_model() -> None:
    from pbhspike.io.coercion import load_parameters

    for name in ("pipeline.workflow_store", "pipeline.variants", "outputs.tables.summary"):
        import_module(f"pbhspike.{name}")
    import_module("pbhspike.physics.spectra.shear_kernel")
    load_parameters({"cosmology": {}, "spectrum": {"shape": "planck"}})  # builds the validators


def _preload_solvers() -> None:
    import numba
    import numpy as np

    from pbhspike.physics.cosmology import Cosmology
    from pbhspike.physics.detection.scalar_induced_waves import compute_omega_h2
    from pbhspike.physics.infall.hubble_flow import solve_shell_trajectories
    from pbhspike.physics.spectra.primordial import Enhanced
    from pbhspike.physics.spike.realisations import TidalEllDistribution, sample_tidal_strengths
    from pbhspike.physics.spike.relaxation.diffusion import compute_landau_tables

    numba.njit(lambda: 0)()  # the first function initialises the compiler
    compute_landau_tables()
    solve_shell_trajectories(Cosmology().cdm_fraction)
    sample_tidal_strengths()
    # These two calls tabulate what depends on no argument.
    TidalEllDistribution(np.ones(1), np.zeros(1)).pdf(1.0)
    compute_omega_h2(np.array([1e-8]), Enhanced(), 1.0, Cosmology())


def _preload_plotting() -> None:
    from pbhspike.outputs.plots.style import warm_up_matplotlib

    import_module("pbhspike.outputs.plots.panels")
    warm_up_matplotlib()


PRELOADERS: dict[str, Callable[[], None]] = {
    "pandas": _preload_tables,
    "pydantic": _preload_model,
    "numba": _preload_solvers,
    "matplotlib": _preload_plotting,
}
"""By distribution, what to call before the first job whose script depends on it."""
