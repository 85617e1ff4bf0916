"""Every config key, with its range and its default. The defaults are the paper's."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pbhspike.config.predictions import (
    DEFAULT_PREDICTIONS,
    DetectionConfig,
    PredictionConfig,
    ScanConfig,
)
from pbhspike.config.simulations import SimulationsConfig
from pbhspike.parameters.entries import (
    SPECTRUM_ENTRIES,
    CosmologyEntry,
    FormedMassesEntry,
    LimitFileEntry,
    MassEntry,
    SpectrumEntry,
)
from pbhspike.parameters.fields import (
    ConfigModel,
    Distinct,
    Interval,
    Label,
    Name,
    Number,
    OneOrMore,
    Positive,
    is_null,
)
from pbhspike.parameters.stages import MassWindow, Time, get_number_spec, reuse_field
from pbhspike.physics.conventions import CONVENTIONS, Convention, Epoch
from pbhspike.physics.validation import format_suggestion


def _remove_null_entries(entries: Any) -> Any:
    """Drop null entries, since merging has no other way to remove a default one."""
    if not isinstance(entries, dict):
        return entries
    return {name: entry for name, entry in entries.items() if not is_null(entry)}


def _validate_any_evolved(times: list[Any]) -> list[Any]:
    if not any(times):
        raise ValueError("the list has no time after formation; add `today`, or a number of years.")
    return times


_WithoutNulls = BeforeValidator(_remove_null_entries)
_HeavyMass = Annotated[float, get_number_spec("heavy_mass")]
_LightMass = Annotated[float, get_number_spec("light_mass")]


class BenchmarkConfig(ConfigModel):
    """One heavy PBH."""

    heavy_mass: float = reuse_field(
        "heavy_mass", default=..., description="Mass M of the heavy PBH, in Msun."
    )
    heavy_fraction: float = reuse_field(
        "heavy_fraction",
        default=...,
        description="Dark matter fraction f_h in heavy PBHs.",
    )
    label: Label | None = None
    """Title of the benchmark's panels. The default is its name."""
    label_math: bool = False
    """Whether figures typeset `$...$` in the label as Matplotlib mathtext."""


class LightPbhsConfig(ConfigModel):
    """Mass range and abundance of the light PBHs."""

    min_mass: _LightMass = 1e-18
    """Minimum light PBH mass m, in Msun."""
    max_mass: _LightMass = 1e-5
    """Maximum light PBH mass m, in Msun."""
    points_per_decade: Annotated[int, Number(ge=1, le=200)] = 10
    """Number of masses per decade at which critical radii are computed."""
    fraction: float = reuse_field(
        "light_fraction",
        default=1.0,
        description="Dark matter fraction f_l in light PBHs, in the rows whose `abundance` is "
        "`fixed`.",
    )

    @model_validator(mode="after")
    def _validate_mass_order(self) -> Self:
        if self.min_mass >= self.max_mass:
            raise ValueError("min_mass is not below max_mass; lower it.")
        return self


class CambConfig(ConfigModel):
    """Settings of CAMB."""

    k_max_per_mpc: Annotated[float, Number(ge=50, le=1e4)] = 1e4
    """Largest wavenumber that CAMB computes, in 1/Mpc. The transfer function is extrapolated
    logarithmically beyond it. The paper and the Python API use 1e4."""


class SigmaConfig(ConfigModel):
    """The rms density contrast."""

    epoch: Epoch = reuse_field("epoch")


class TorquesConfig(ConfigModel):
    """The analytic torques."""

    light_light_exponent: float = reuse_field("torque_exponent")


class LimitsConfig(ConfigModel):
    """The abundance limits."""

    files: Annotated[list[LimitFileEntry], OneOrMore] = Field(default=[])
    """Constraint curves, each a path or {file, column}. Without any, a built-in approximation of
    PBHbounds is used."""
    window: MassWindow = reuse_field("window")


class ProfileConfig(ConfigModel):
    """The density profile."""

    light_masses: Annotated[
        list[_LightMass], Field(min_length=1, max_length=20), OneOrMore, Distinct
    ] = Field(default=[1e-13, 1e-16, 1e-11])
    """Light PBH masses m, in Msun. The report and most panels show the first."""
    conventions: Annotated[list[Convention], Field(min_length=1), OneOrMore, Distinct] = Field(
        default=list(CONVENTIONS)
    )
    """Infall models for which the surviving fraction and the density are computed."""
    times_yr: Annotated[
        list[Time], Field(max_length=20), OneOrMore, Distinct, AfterValidator(_validate_any_evolved)
    ] = reuse_field("times_yr", default=[1e8, "today"])
    relaxation: bool = reuse_field("relaxation")
    energy_diffusion: bool = reuse_field("energy_diffusion")
    resolution: float = reuse_field("resolution")


class SensitivityConfig(ConfigModel):
    """The variation of the surrogate spectrum."""

    benchmark: Name | None = None
    """Benchmark that is used here and in `map`. The default is the first."""
    factor: Annotated[float, Number(gt=1, le=1000)] = 10.0
    """Factor by which the knee and the amplitude are each varied, up and down."""
    points: Annotated[int, Number(ge=2, le=200)] = 9
    """Number of values of each varied parameter."""


class MapConfig(ConfigModel):
    """The grid of the figure `map`."""

    peak_per_mpc: Interval[Positive] = Field(default=[1e2, 1e8])
    """Range of the wavenumber of a log-normal peak, in 1/Mpc."""
    amplitude: Interval[Annotated[float, Number(gt=0, le=1)]] = Field(default=[1e-8, 1e-2])
    """Range of the peak's height (not its area)."""
    width: Annotated[float, Number(ge=0.01, le=10)] = 0.5
    """Standard deviation of the peak in ln k."""
    heavy_mass: Interval[_HeavyMass] = Field(default=[1e-2, 1e4])
    """Range of the heavy PBH mass M, in Msun, for the configured spectra."""
    points: Annotated[int, Number(ge=2, le=101)] = 13
    """Number of values of the peak's wavenumber and height. M has about half as many."""


class ReportConfig(ConfigModel):
    """The report."""

    title: Label | None = None
    """Title of the report. The default names the paper, or your benchmarks."""


class FiguresConfig(ConfigModel):
    """The figures."""

    convention: Convention = "published"
    """Infall model of the critical radii. It must be among `profile.conventions`."""


def _validate_main_file(name: str) -> str:
    if not re.fullmatch(r"\w[\w+.,=-]*\.tex", name, re.ASCII):
        raise ValueError(
            f"{name!r} is not a .tex file directly in manuscript/ whose name arXiv accepts; give a "
            "name of ASCII letters, digits and _+-.,= such as paper.tex."
        )
    return name


class ManuscriptConfig(ConfigModel):
    """The manuscript."""

    main_file: Annotated[str, AfterValidator(_validate_main_file)] = "main.tex"
    """File in `manuscript/` that LaTeX compiles."""


class Config(ConfigModel):
    """The configuration of pbhspike. The defaults reproduce arXiv:2606.25031."""

    benchmarks: Annotated[
        dict[Name, BenchmarkConfig], Field(min_length=1, max_length=200), _WithoutNulls
    ] = Field(
        default={
            "solar": BenchmarkConfig(heavy_mass=1.0, heavy_fraction=1e-2),
            "seed": BenchmarkConfig(heavy_mass=1e3, heavy_fraction=1e-4),
        }
    )
    """Heavy PBHs, by name. The paper's two exceed the built-in abundance limits, by factors of 4.5
    (solar) and 1.4 (seed), so their results carry the flag heavy_over_limit."""
    light_pbhs: LightPbhsConfig = LightPbhsConfig()
    """Mass range and abundance of the light PBHs."""
    cosmology: CosmologyEntry = CosmologyEntry()
    """Parameters of flat Lambda-CDM. The default is Planck 2018."""
    spectra: Annotated[
        dict[Name, SpectrumEntry], Field(min_length=1, max_length=20), _WithoutNulls
    ] = Field(
        default={shape: SPECTRUM_ENTRIES[shape](shape=shape) for shape in ("planck", "enhanced")}
    )
    """Curvature power spectra, by name; add your own as `mine: {file: spectrum.txt}`. The shape
    `enhanced` is a surrogate for the paper's PBH-forming spectrum, which is not public. For M = 1e3
    Msun the surrogate exceeds the FIRAS limit on the mu-distortion, so those results carry the flag
    excluded."""
    f_nl: float = reuse_field("f_nl")
    mass_functions: Annotated[dict[Name, MassEntry], Field(max_length=20), _WithoutNulls] = Field(
        default={}
    )
    """Extended mass functions of the light PBHs, by name."""
    camb: CambConfig = CambConfig()
    """Transfer function of the density perturbations."""
    sigma: SigmaConfig = SigmaConfig()
    """The rms density contrast that sets the adiabatic tides on a shell."""
    torques: TorquesConfig = TorquesConfig()
    """Analytic torques."""
    limits: LimitsConfig = LimitsConfig()
    """Observational upper limits on the PBH abundance. They set f_l in the rows whose `abundance`
    is `constrained`."""
    simulations: SimulationsConfig = SimulationsConfig()
    """Simulations. The N-body runs use units in which G = M = outer radius = 1."""
    profile: ProfileConfig = ProfileConfig()
    """Density profile of the spike and its evolution (beyond the paper)."""
    sensitivity: SensitivityConfig = SensitivityConfig()
    """Sensitivity of the results to the surrogate spectrum (beyond the paper)."""
    map: MapConfig = MapConfig()
    """Parameter grid of the figure `map` (beyond the paper)."""
    detection: DetectionConfig = DetectionConfig()
    """Inspiral whose dephasing would reveal a spike (beyond the paper)."""
    predictions: Annotated[dict[Name, PredictionConfig], Field(max_length=10), _WithoutNulls] = (
        Field(default=DEFAULT_PREDICTIONS)
    )
    """Predictions from a spectrum to a detector, by name (beyond the paper)."""
    scans: Annotated[dict[Name, ScanConfig], Field(max_length=20), _WithoutNulls] = Field(
        default={}
    )
    """Parameter scans, by name."""
    report: ReportConfig = ReportConfig()
    """Settings of the HTML report, results/index.html."""
    figures: FiguresConfig = FiguresConfig()
    """Settings of the figures."""
    manuscript: ManuscriptConfig = ManuscriptConfig()
    """Settings of the target `manuscript`."""

    @model_validator(mode="after")
    def _validate_references(self) -> Self:
        max_light_masses = {
            "light_pbhs.max_mass": self.light_pbhs.max_mass,
            "profile.light_masses": max(self.profile.light_masses),
        }
        for name, benchmark in self.benchmarks.items():
            for key, mass in max_light_masses.items():
                if mass >= benchmark.heavy_mass:
                    raise ValueError(
                        f"{key} ({mass:g}) is not below benchmarks.{name}.heavy_mass "
                        f"({benchmark.heavy_mass:g}); the model needs m << M, so lower it."
                    )
        if self.figures.convention not in (conventions := self.profile.conventions):
            raise ValueError(
                f"figures.convention is {self.figures.convention}, which profile.conventions "
                f"leaves out; add it there, or set figures.convention to {conventions[0]}."
            )
        for name, entry in self.mass_functions.items():
            if isinstance(entry, FormedMassesEntry) and entry.spectrum not in self.spectra:
                raise ValueError(
                    f"mass_functions.{name}.spectrum: none is named {entry.spectrum!r}; "
                    + format_suggestion(entry.spectrum, self.spectra)
                )
        varied_benchmark = self.sensitivity.benchmark
        if varied_benchmark is not None and varied_benchmark not in self.benchmarks:
            raise ValueError(
                f"sensitivity.benchmark: none is named {varied_benchmark!r}; "
                + format_suggestion(varied_benchmark, self.benchmarks)
            )
        return self
