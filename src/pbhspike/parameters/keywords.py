"""The options as typed keywords, for editors. `make generated` writes this from `stages.py`."""

from typing import Literal, TypedDict

from numpy.typing import ArrayLike

from pbhspike.parameters import stages


class _CommonOptions(TypedDict, total=False):
    cosmology: stages.CosmologyLike
    rescale: bool
    statistics: Literal["threshold", "peaks"]
    qcd: bool
    f_nl: float
    split_mass: float | None
    heavy_fraction: ArrayLike | None
    light_fraction: ArrayLike | None
    mass_cut: float | None
    limits: stages.LimitsLike
    window: ArrayLike | None
    epoch: Literal["equality", "turn_around"]
    pairs_per_decade: int
    seed: int
    torque_exponent: float
    relaxation: bool
    energy_diffusion: bool
    resolution: float
    times_yr: stages.TimesLike
    detector: stages.DetectorLike
    companion_ratio: float | None
    companion_mass: float | None
    years: float | None
    snr: float
    feedback: bool
    friction: float | None


class SpikeOptions(_CommonOptions, total=False):
    """The options of a function that takes the two masses as arguments."""

    spectrum: stages.SpectrumLike
    sigma: ArrayLike | None
    convention: Literal["published", "derived", "cosmological"]


class PredictionOptions(_CommonOptions, total=False):
    """The options of `predict`."""

    heavy_mass: ArrayLike | None
    light_mass: stages.LightMassLike


class ModelOptions(SpikeOptions, PredictionOptions, total=False):
    """The options of a `Model`."""
