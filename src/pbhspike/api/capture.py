"""Public functions for the torques on a shell, and its capture."""

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from pbhspike.api.common import (
    unwrap_estimate,
    warn_about_flags,
)
from pbhspike.io.coercion import convert_cosmology
from pbhspike.model import capture
from pbhspike.model.model import Model
from pbhspike.parameters.keywords import SpikeOptions
from pbhspike.parameters.signatures import document_options
from pbhspike.parameters.stages import CosmologyLike, LightMassLike, SpectrumLike
from pbhspike.physics.capture.markov import StableSumDistribution
from pbhspike.physics.capture.torques.registry import MECHANISMS
from pbhspike.physics.capture.validity import Validity
from pbhspike.physics.conventions import Convention, Epoch
from pbhspike.physics.infall import shell
from pbhspike.physics.numerics import Floats, unwrap_scalar
from pbhspike.physics.validation import convert_positive_array, validate_choice


def schwarzschild_radius_pc(heavy_mass: ArrayLike) -> Floats:
    """Return the Schwarzschild radius r_S = 2GM / c^2, in pc.

    Parameters
    ----------
    heavy_mass : array_like
        Mass M of the heavy PBH, in Msun.
    """
    mass = convert_positive_array("heavy_mass", heavy_mass)
    return unwrap_scalar(shell.compute_schwarzschild_radius(mass))


def spike_radius_pc(heavy_mass: ArrayLike, *, cosmology: CosmologyLike = None) -> Floats:
    """Return the spike radius r_sp,eq, in pc.

    It is the radius of the shell that turns around at matter-radiation equality. The model applies
    only inside it.

    Parameters
    ----------
    heavy_mass : array_like
        Mass M of the heavy PBH, in Msun.
    cosmology : Cosmology or astropy.cosmology.FLRW, optional
        Flat Lambda-CDM; Planck 2018 by default.
    """
    mass = convert_positive_array("heavy_mass", heavy_mass)
    return unwrap_scalar(shell.compute_spike_radius(mass, convert_cosmology(cosmology)))


@document_options
def critical_radii_pc(
    heavy_mass: ArrayLike, light_mass: LightMassLike, **options: Unpack[SpikeOptions]
) -> dict[str, Floats]:
    """Return the critical radius r_c of each torque mechanism, in pc.

    r_c is the innermost turn-around radius at which the characteristic specific angular momentum
    reaches the capture threshold 4GM / c. A mechanism whose r_c exceeds r_sp,eq saves no shell from
    capture, which raises a warning only if no other mechanism does.

    As in `Model`, an omitted dark matter fraction is that of the spectrum's PBHs. If the spectrum
    forms none, `heavy_fraction` is 1e-4 (the benchmark `solar` has 1e-2) and `light_fraction` is 1.

    Parameters
    ----------
    heavy_mass : array_like
        Mass M of the heavy PBH, in Msun.
    light_mass : array_like, MassFunction, path or "spectrum"
        Mass m of the light PBHs in Msun, or their mass function; "spectrum" selects the one that
        the spectrum forms. A mass function's own f is the default `light_fraction`.

    Returns
    -------
    dict of str to float or ndarray
        Radii in pc by mechanism; NaN where the threshold is never reached.
    """
    radii = Model(heavy_mass=heavy_mass, light_mass=light_mass, **options).critical_radii_pc
    captures_all = [r_c.validity.flags.has_any("beyond_spike", "no_root") for r_c in radii.values()]
    has_survivors = ~np.all(np.broadcast_arrays(*captures_all), axis=0)
    validities = {}
    for name, r_c in radii.items():
        flags = r_c.validity.flags
        is_harmless = has_survivors & flags.has_any("beyond_spike")
        validities[name] = Validity(flags.clear_where(is_harmless), r_c.validity.is_bound)
    warn_about_flags(validities)
    return {name: unwrap_scalar(r_c.value) for name, r_c in radii.items()}


@document_options
def ell_over_ell_min(
    r_ta_pc: ArrayLike,
    heavy_mass: ArrayLike,
    light_mass: LightMassLike,
    **options: Unpack[SpikeOptions],
) -> dict[str, Floats]:
    """Return each mechanism's characteristic angular momentum over ell_min = 4GM / c.

    Parameters
    ----------
    r_ta_pc : array_like
        Turn-around radii in pc, from r_S to 100 r_sp,eq.
    heavy_mass, light_mass
        As for `critical_radii_pc`.

    Returns
    -------
    dict of str to float or ndarray
        ell_c / ell_min by mechanism.
    """
    model = Model(heavy_mass=heavy_mass, light_mass=light_mass, **options)
    ratios = capture.estimate_angular_momenta(model.store, model.parameters, r_ta_pc)
    warn_about_flags({name: ratio.validity for name, ratio in ratios.items()}, "a lower")
    return {name: unwrap_scalar(ratio.value) for name, ratio in ratios.items()}


def sigma(
    r_ta_pc: ArrayLike,
    heavy_mass: ArrayLike,
    *,
    spectrum: SpectrumLike = None,
    convention: Convention = "published",
    epoch: Epoch = "equality",
    cosmology: CosmologyLike = None,
    f_nl: float = 0.0,
) -> Floats:
    """Return the rms dark matter density contrast between a shell's scale and the horizon's.

    Parameters
    ----------
    r_ta_pc : array_like
        Turn-around radii in pc, from r_S to 100 r_sp,eq.
    heavy_mass : array_like
        Mass M of the heavy PBH, in Msun.
    spectrum, convention, epoch, cosmology, f_nl : optional
        As for `Model`. The convention "cosmological" uses no sigma, and gives that of "derived".

    Returns
    -------
    float or ndarray
        The contrast of the shells that turn around at `r_ta_pc`.
    """
    mass = convert_positive_array("heavy_mass", heavy_mass)
    model = Model(
        heavy_mass=mass,
        spectrum=spectrum,
        convention=convention,
        epoch=epoch,
        cosmology=cosmology,
        f_nl=f_nl,
    )
    estimate = capture.estimate_sigma(model.store, model.parameters, mass, r_ta_pc)
    return unwrap_estimate("sigma", estimate)


def distribution(mechanism: str) -> StableSumDistribution:
    """Return the distribution of a light PBH's angular momentum over the characteristic one.

    Parameters
    ----------
    mechanism : {"heavy_neighbours", "adiabatic", "light_light", "recoil"}
        The torque mechanism.

    Returns
    -------
    object
        The distribution of beta = ell / ell_c. It has the methods `pdf`, `cdf`, `sf` and `rvs`, as
        in `scipy.stats`, and `quantile`.
    """
    validate_choice("mechanism", mechanism, MECHANISMS)
    return MECHANISMS[mechanism].distribution


@document_options
def survival(
    r_ta_pc: ArrayLike,
    heavy_mass: ArrayLike,
    light_mass: LightMassLike,
    **options: Unpack[SpikeOptions],
) -> Floats:
    """Return the probability of escaping capture under all torques together; beyond the paper.

    Parameters
    ----------
    r_ta_pc : array_like
        Turn-around radii in pc, from r_S to 100 r_sp,eq.
    heavy_mass, light_mass
        As for `critical_radii_pc`.

    Returns
    -------
    float or ndarray
        The probability that ell exceeds 4GM / c on the first infall.
    """
    model = Model(heavy_mass=heavy_mass, light_mass=light_mass, **options)
    estimate = capture.estimate_survival(model.store, model.parameters, r_ta_pc)
    return unwrap_estimate("survival", estimate)
