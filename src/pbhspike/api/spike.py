"""Public functions for the surviving spike and its detection; beyond arXiv:2606.25031."""

from typing import TYPE_CHECKING, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from pbhspike.api.common import (
    unwrap_estimate,
    warn_about_flags,
)
from pbhspike.exceptions import warn_caller
from pbhspike.model.capture import get_result_shape
from pbhspike.model.detection import build_inspiral, flag_inspiral
from pbhspike.model.model import Model
from pbhspike.parameters.keywords import SpikeOptions
from pbhspike.parameters.signatures import document_options
from pbhspike.parameters.stages import DetectorLike, LightMassLike, ModelParameters
from pbhspike.physics.capture.validity import Validity
from pbhspike.physics.flags import FLAG_DESCRIPTIONS, Flags
from pbhspike.physics.numerics import Floats
from pbhspike.physics.spectra.primordial import ParametricSpectrum
from pbhspike.physics.validation import convert_positive_scalar, convert_to_unit

if TYPE_CHECKING:
    import pandas as pd

_INSPIRAL_FLAG_DESCRIPTIONS = FLAG_DESCRIPTIONS | {
    "comparable_masses": "the mass ratio exceeds 0.01, the largest at which dynamical friction "
    "was measured"
}


@document_options
def density_msun_pc3(
    r_pc: ArrayLike,
    heavy_mass: ArrayLike,
    light_mass: LightMassLike,
    *,
    time_yr: ArrayLike | Literal["today"] = 0.0,
    **options: Unpack[SpikeOptions],
) -> Floats:
    """Return the density of the surviving light PBHs, in Msun / pc^3.

    It is the mean over spikes at formation, and later that of the median spike. Each distinct
    set of parameters is a profile of its own, and takes about a second.

    Parameters
    ----------
    r_pc : array_like
        Radii in pc, from r_S to 100 r_sp,eq.
    heavy_mass, light_mass
        As for `critical_radii_pc`.
    time_yr : array_like or "today", optional
        Years since formation.
    """
    model = Model(heavy_mass=heavy_mass, light_mass=light_mass, **options)
    return unwrap_estimate("the density", model.density_msun_pc3(r_pc, time_yr))


@document_options
def summary(
    heavy_mass: ArrayLike, light_mass: LightMassLike, **options: Unpack[SpikeOptions]
) -> pd.DataFrame:
    """Return the columns of summary.csv, with a row for each set of parameters.

    A constant `sigma`, or the parameters of a shape such as `LogNormal`, get columns of their own.
    Each row takes about a second.

    Parameters
    ----------
    heavy_mass, light_mass
        As for `critical_radii_pc`.
    """
    from pbhspike.outputs.tables.summary import build_summary_table  # imports pandas

    model = Model(heavy_mass=heavy_mass, light_mass=light_mass, **options)
    parameters, spectrum = model.parameters, options.get("spectrum") or "planck"
    spectrum_name = spectrum if isinstance(spectrum, str) else type(spectrum).__name__
    table = build_summary_table(model.store, parameters)
    table.insert(0, "benchmark", [f"{mass:g} Msun" for mass in table["heavy_mass_msun"]])
    table.insert(1, "convention", parameters.convention)
    table.insert(2, "spectrum", spectrum_name if parameters.sigma is None else "")
    warn_about_flags({"the summary": Validity(Flags.from_strings(table["flags_today"]))})

    inputs = spectrum.arguments if isinstance(spectrum, ParametricSpectrum) else {}
    if parameters.sigma is not None:
        inputs["sigma"] = parameters.sigma
    shape = get_result_shape(model.store, parameters)
    return table.assign(
        **{name: np.broadcast_to(values, shape).ravel() for name, values in inputs.items()}
    )


def dephasing(
    r_pc: ArrayLike,
    rho_msun_pc3: ArrayLike,
    heavy_mass: ArrayLike,
    companion_mass: float | None = None,
    detector: DetectorLike = None,
    years: float | None = None,
    snr: float = ModelParameters.snr,
    feedback: bool = True,
    *,
    friction: float | None = None,
    light_mass: float | None = None,
) -> dict[str, float]:
    """Return the effect of a tabulated density profile on a companion's last years of inspiral.

    Parameters
    ----------
    r_pc, rho_msun_pc3 : array_like
        The profile, in pc and Msun / pc^3. It must reach the first orbit.
    heavy_mass : float
        M, in Msun.
    detector : DetectorLike, optional
        "et", "et-d", "lisa", a noise curve's path, or a dict of "frequency_hz" and "asd" or "psd".
        By default it is the one that suits `heavy_mass`.
    companion_mass, years, snr, friction : float, optional
        As for `Model`.
    feedback : bool, optional
        Whether the companion depletes the spike. Without that, the margin is about a thousand
        times too high.
    light_mass : float, optional
        m, in Msun. With it, too few bodies draw a warning.

    Returns
    -------
    dict
        `lost_cycles`; the `mismatch` with the best vacuum chirp, of which a value above 0.2 says
        only "over 0.2"; the `margin` by which the density exceeds the lowest detectable one, good
        to an order of magnitude; the `search_margin`, whose fit also varies the mass ratio, the
        spin and the eccentricity; the `swept_msun` that the companion passes; and the
        `distance_mpc` at which the signal-to-noise ratio is `snr`.
    """
    mass = convert_positive_scalar("heavy_mass", heavy_mass, "Msun")
    if light_mass is not None:
        light_mass = convert_positive_scalar("light_mass", light_mass, "Msun")
    parameters = Model(
        detector=detector,
        companion_mass=companion_mass,
        years=years,
        snr=snr,
        feedback=feedback,
        friction=friction,
    ).parameters
    inspiral, search = build_inspiral(parameters, mass), build_inspiral(parameters, mass, True)
    radii = convert_to_unit("r_pc", r_pc, "pc")
    density = convert_to_unit("rho_msun_pc3", rho_msun_pc3, "Msun / pc3")
    result = inspiral.dephasing_model.compute_dephasing(radii, density)

    flags = flag_inspiral(inspiral, result, light_mass)
    caveats = [f"{flag}, {_INSPIRAL_FLAG_DESCRIPTIONS[flag]}" for flag in flags.names]
    if inspiral.chirp.weights[inspiral.chirp.r_pc < radii.min()].sum() > 0.5:
        caveats.append(
            "most of the signal comes from inside the first radius, where the density is only "
            "taken to be constant"
        )
    if result.max_chirp_rate_excess > 1:
        caveats.append(
            "the spike drives this inspiral more than gravitational waves do, so only the "
            "detectability ratio (margin) is reliable"
        )
    if caveats:
        warn_caller(f"the dephasing: {'; '.join(caveats)}")
    return {
        "lost_cycles": result.lost_cycles,
        "mismatch": result.mismatch,
        "margin": result.margin,
        "search_margin": search.dephasing_model.compute_margins(radii, [density])[0],
        "swept_msun": result.swept_msun,
        "distance_mpc": inspiral.dephasing_model.distance_mpc,
    }
