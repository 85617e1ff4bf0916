"""Public functions for a spectrum, the PBHs that it makes, and the limits on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pbhspike.api.common import unwrap_estimate, warn_about_flags
from pbhspike.exceptions import InputError
from pbhspike.model import formation
from pbhspike.model.model import Model
from pbhspike.parameters.stages import (
    CosmologyLike,
    LightMassLike,
    LimitsLike,
    SpectrumLike,
    is_mass_function,
)
from pbhspike.physics.capture.validity import Validity
from pbhspike.physics.formation.abundance_bound import compute_abundance_bound
from pbhspike.physics.formation.collapse_method import Statistics
from pbhspike.physics.formation.constraint_curves import ASTEROID_MASS_WINDOW
from pbhspike.physics.formation.formed_mass_function import (
    FormationSolver,
    FormedMassFunction,
    validate_thermal_history,
)
from pbhspike.physics.numerics import Floats, unwrap_scalar
from pbhspike.physics.validation import convert_positive_array, validate_broadcast_shapes


def power(
    k_per_mpc: ArrayLike,
    spectrum: SpectrumLike = "planck",
    heavy_mass: ArrayLike = 1.0,
    *,
    cosmology: CosmologyLike = None,
) -> Floats:
    """Return the dimensionless curvature power spectrum.

    Parameters
    ----------
    k_per_mpc : array_like
        Comoving wavenumbers in 1 / Mpc.
    spectrum, cosmology : optional
        As for `Model`.
    heavy_mass : array_like, optional
        Mass of the heavy PBH, in Msun. Only the surrogate spectrum `enhanced` depends on it.

    Returns
    -------
    float or ndarray
        The power, in the broadcast shape of the arguments.
    """
    k = convert_positive_array("k_per_mpc", k_per_mpc, "1 / Mpc")
    mass = convert_positive_array("heavy_mass", heavy_mass)
    model = Model(spectrum=spectrum, cosmology=cosmology, heavy_mass=mass)
    total = formation.build_total_spectrum(model.store, model.parameters)
    shape = validate_broadcast_shapes(
        k_per_mpc=k.shape, heavy_mass=mass.shape, spectrum=total.shape
    )
    return unwrap_scalar(total.compute_power(k, model.parameters.cosmology, mass), shape)


def _build_formation_solver(
    spectrum: SpectrumLike, heavy_mass: ArrayLike, **options: Any
) -> FormationSolver:
    """Return a solver with the shape of `heavy_mass`, even for a spectrum that ignores it."""
    model = Model(spectrum=spectrum, heavy_mass=heavy_mass, **options)
    inputs = formation.build_formation_inputs(model.store, model.parameters)
    if model.parameters.heavy_mass is not None:
        inputs = inputs._replace(reference_mass=model.parameters.heavy_mass)
    return FormationSolver(*inputs)


def mass_function(
    spectrum: SpectrumLike,
    heavy_mass: ArrayLike = 1.0,
    statistics: Statistics = "threshold",
    qcd: bool = True,
    *,
    f_nl: float = 0.0,
    cosmology: CosmologyLike = None,
) -> FormedMassFunction:
    """Return the mass function of the PBHs that a spectrum forms; beyond the paper.

    The dark matter fraction f scales as about the 30th power of the spectrum's amplitude, and
    collapse methods disagree on the required amplitude by a factor of a few. Quote f together with
    the result's ``power_factor()`` and ``power_factor_spread()``; printing it shows all three.

    Parameters
    ----------
    spectrum : str, path, spectrum object, callable or pair of arrays
        Power spectrum of the Gaussian zeta_G, where zeta = zeta_G + (3 f_NL / 5) zeta_G^2.
    heavy_mass : array_like, optional
        Mass of the heavy PBH, in Msun. Only the surrogate spectrum `enhanced` depends on it.
    statistics, qcd, f_nl, cosmology : optional
        As for `Model`.

    Returns
    -------
    FormedMassFunction
        A `MassFunction` of the PBHs that have not evaporated by today.
    """
    solver = _build_formation_solver(
        spectrum, heavy_mass, statistics=statistics, qcd=qcd, f_nl=f_nl, cosmology=cosmology
    )
    formed = FormedMassFunction(solver)
    formed.validate_formation()
    warn_about_flags({"the mass function": Validity(formed.flags)})
    return formed


def power_factor(
    spectrum: SpectrumLike,
    fraction: ArrayLike = 1.0,
    heavy_mass: ArrayLike = 1.0,
    statistics: Statistics = "threshold",
    qcd: bool = True,
    *,
    f_nl: float = 0.0,
    cosmology: CosmologyLike = None,
) -> Floats:
    """Return the factor on the power that gives a PBH fraction; beyond the paper.

    The factor multiplies the power in excess of the Planck spectrum, as `LogNormal.rescaled` does.
    For a parametric shape, it therefore multiplies the amplitude.

    Parameters
    ----------
    spectrum, heavy_mass, statistics, qcd, f_nl, cosmology
        As for `mass_function`.
    fraction : array_like, optional
        The requested fraction f of the dark matter.

    Returns
    -------
    float or ndarray
        The factor, in the broadcast shape of the arguments.
    """
    solver = _build_formation_solver(
        spectrum, heavy_mass, statistics=statistics, qcd=qcd, f_nl=f_nl, cosmology=cosmology
    )
    factors = solver.solve_power_factor(fraction, solver.method)
    if np.isnan(factors).any():
        raise InputError(
            "the spectrum has no power above Planck's on the scales that form PBHs which survive "
            "until today, so no factor gives that f. Add a peak or a plateau."
        )
    flags = validate_thermal_history(solver.compute_outside_fraction(factors))
    warn_about_flags({"the factor": Validity(flags | solver.compute_non_gaussian_flags(factors))})
    return unwrap_scalar(factors)


def mu_distortion(
    spectrum: SpectrumLike,
    heavy_mass: ArrayLike = 1.0,
    *,
    f_nl: float = 0.0,
    cosmology: CosmologyLike = None,
) -> Floats:
    """Return the mu-distortion of the CMB, from a fit that is good to 20% for k over 100 / Mpc.

    Parameters
    ----------
    spectrum, heavy_mass, f_nl, cosmology
        As for `mass_function`.

    Returns
    -------
    float or ndarray
        The distortion, for which the FIRAS limit is 4.7e-5.
    """
    model = Model(spectrum=spectrum, heavy_mass=heavy_mass, f_nl=f_nl, cosmology=cosmology)
    mu = unwrap_estimate("mu", formation.estimate_mu_distortion(model.store, model.parameters))
    shape = validate_broadcast_shapes(spectrum=np.shape(mu), heavy_mass=np.shape(heavy_mass))
    return unwrap_scalar(mu, shape)


def light_fraction_limit(
    light_mass: LightMassLike,
    files: LimitsLike = None,
    *,
    window: Sequence[float] | None = ASTEROID_MASS_WINDOW,
) -> Floats:
    """Return the largest dark matter fraction of light PBHs that the abundance limits allow.

    Parameters
    ----------
    light_mass : array_like or MassFunction
        Monochromatic masses in Msun, or an extended mass function.
    files : path, dict or sequence of these, optional
        Limits, as in the config's `limits.files`; by default the built-in readings of PBHbounds.
    window : pair of float or None, optional
        Masses in Msun between which the limit is 1. It does not apply to a mass function.

    Returns
    -------
    float or ndarray
        The maximum f_l, at most 1. The tables' abundance `constrained` takes this value.
    """
    parameters = Model(light_mass=light_mass, limits=files, window=window).parameters
    if is_mass_function(parameters.light_mass):
        bound = compute_abundance_bound(parameters.constraints, parameters.light_mass)
        fraction, flags = bound.max_fraction, bound.flags
    else:
        masses = convert_positive_array("light_mass", parameters.light_mass)
        fraction, flags = parameters.constraints.compute_max_fraction(masses)
    warn_about_flags({"the limit": Validity(flags)})
    return unwrap_scalar(fraction)
