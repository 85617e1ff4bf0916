"""The options of a model: one field each, with its type, range, default, unit and description.

A stage's class inherits the options of the stages that it builds on. A cached stage receives only
the fields of the class that it names, so its result cannot depend on an option outside its key.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from numpy.typing import ArrayLike
from pydantic import (
    ConfigDict,
    Field,
    SkipValidation,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)
from pydantic.dataclasses import dataclass
from pydantic.fields import FieldInfo

from pbhspike.exceptions import InputError
from pbhspike.parameters.fields import (
    Interval,
    Number,
    OneOrMore,
    format_validation_error,
    get_description,
)
from pbhspike.physics.capture.simulated_orbits import PAIRS_PER_DECADE
from pbhspike.physics.conventions import PAPER_CONVENTIONS, Convention, Epoch
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.detection.detectors import Detector
from pbhspike.physics.formation.collapse_method import F_NL_RANGE, CollapseMethod, Statistics
from pbhspike.physics.formation.constraint_curves import (
    ASTEROID_MASS_WINDOW,
    BUILT_IN_CURVES,
    ConstraintCurve,
    ConstraintSet,
)
from pbhspike.physics.numerics import FloatArray, Floats
from pbhspike.physics.spectra.primordial import Spectrum
from pbhspike.physics.validation import format_suggestion
from pbhspike.physics.validity_ranges import HEAVY_MASS_RANGE, TORQUE_EXPONENT_RANGE

if TYPE_CHECKING:
    from astropy.cosmology import FLRW

    from pbhspike.physics.formation.mass_function import MassFunction

MAX_TIME_YR = 1e15

# What a user may pass for the options that `io.coercion` converts to objects.
type EntryLike = str | os.PathLike[str] | Mapping[str, Any]
type SpectrumLike = (
    EntryLike | Spectrum | Callable[[FloatArray], Any] | tuple[ArrayLike, ArrayLike] | None
)
type CosmologyLike = Cosmology | FLRW | Mapping[str, Any] | str | None
type LightMassLike = ArrayLike | MassFunction | EntryLike | None
type LimitsLike = EntryLike | Sequence[EntryLike] | None
type TimesLike = ArrayLike | Sequence[float | Literal["today"]]
type DetectorLike = EntryLike | None


def is_mass_function(value: object) -> bool:
    """Return whether `value` is a `MassFunction`, without importing SciPy for that class."""
    return hasattr(value, "psi")


def _validate_light_mass(value: Any, validate_number: ValidatorFunctionWrapHandler) -> Any:
    is_spectrum = isinstance(value, str) and value == "spectrum"
    if value is None or is_spectrum or is_mass_function(value):
        return value
    return validate_number(value)


def _validate_time(value: Any, validate_number: ValidatorFunctionWrapHandler) -> Any:
    if not isinstance(value, str):
        return validate_number(value)
    try:
        return value if value == "today" else validate_number(value)
    except ValidationError:
        raise ValueError(
            f"got {value!r}; give `today`, or a number of years up to {MAX_TIME_YR:g}."
        ) from None


Time = Annotated[
    Any,
    Number("yr", ge=0, le=MAX_TIME_YR),
    WrapValidator(_validate_time, json_schema_input_type=float | Literal["today"]),
]

MassWindow = Interval[Annotated[float, Number("Msun", gt=0)]] | None

_CONFIG = ConfigDict(use_attribute_docstrings=True, arbitrary_types_allowed=True, defer_build=True)


class StageParameters:
    """Base of the immutable groups of options."""

    def replace_options(self, **changes: Any) -> Self:
        """Return a validated copy with `changes`, whose inputs must already be loaded."""
        validate_option_names(changes, OPTION_FIELDS)
        try:
            return replace(self, **changes)  # type: ignore[type-var]
        except ValidationError as error:
            raise InputError(format_validation_error(error)) from error

    @cached_property
    def _subsets(self) -> dict[type, Any]:
        return {}

    def select_stage[T: StageParameters](self, stage: type[T]) -> T:
        """Return an instance of the base class `stage`, which has only that stage's options."""
        if stage not in self._subsets:
            subset = self._subsets[stage] = object.__new__(stage)
            for field in fields(stage):  # type: ignore[arg-type]
                object.__setattr__(subset, field.name, getattr(self, field.name))
        return self._subsets[stage]


@dataclass(frozen=True, kw_only=True, eq=False, config=_CONFIG)
class FormationParameters(StageParameters):
    """Primordial spectrum and PBH populations."""

    spectrum: Any = None
    """Curvature power spectrum: planck, enhanced (the surrogate for the paper's), a table of k and
    power, or a parametric shape."""
    cosmology: SkipValidation[Cosmology] = Cosmology()
    """Parameters of flat Lambda-CDM. The default is Planck 2018."""
    rescale: bool = False
    """Whether to rescale the power spectrum so that the PBHs are all of the dark matter."""
    statistics: Statistics = "threshold"
    """Statistics of PBH formation: `threshold` (Press-Schechter) or `peaks` (peak theory)."""
    qcd: bool = True
    """Whether the QCD transition lowers the collapse threshold."""
    f_nl: Annotated[float, Number.from_range(F_NL_RANGE)] = 0.0
    """Local non-Gaussianity f_NL of the curvature perturbations (beyond the paper)."""
    split_mass: Annotated[float | None, Number("Msun", gt=0)] = None
    """Mass that separates light from heavy PBHs. The default is the minimum of the mass function
    between them."""
    heavy_mass: Annotated[
        Floats | None,
        Number("Msun", ge=HEAVY_MASS_RANGE[0], le=HEAVY_MASS_RANGE[1], allow_array=True),
    ] = None
    """Mass M of the heavy PBH. The default is the mass that the spectrum forms."""
    heavy_fraction: Annotated[Floats | None, Number(ge=0, le=1, allow_array=True)] = None
    """Dark matter fraction f_h in heavy PBHs. The default is the spectrum's, or else 1e-4."""
    light_mass: Annotated[
        Any, Number("Msun", ge=1e-30, allow_array=True), WrapValidator(_validate_light_mass)
    ] = None
    """Mass m of the light PBHs, a mass function, or `spectrum` for all the PBHs that the spectrum
    forms below M / 100."""
    light_fraction: Annotated[Floats | None, Number(gt=0, le=1, allow_array=True)] = None
    """Dark matter fraction f_l in light PBHs. The default is the spectrum's, or else 1."""
    mass_cut: Annotated[float | None, Number("Msun", gt=0, allow_inf=True)] = None
    """Mass above which light PBHs act only through their tides. By default it is set for each
    shell, from the number of PBHs that the shell contains."""

    @property
    def scalar_heavy_mass(self) -> float:
        """`heavy_mass`, for a stage that takes one explicit value."""
        assert isinstance(self.heavy_mass, float)
        return self.heavy_mass

    @cached_property
    def collapse_method(self) -> CollapseMethod:
        """The method that gives the PBH abundance."""
        return CollapseMethod(statistics=self.statistics, qcd=self.qcd, f_nl=self.f_nl)


@dataclass(frozen=True, kw_only=True, eq=False, config=_CONFIG)
class ConstraintParameters(FormationParameters):
    """Observational constraints on the PBH abundance."""

    limits: SkipValidation[Sequence[ConstraintCurve]] = BUILT_IN_CURVES
    """Files of abundance limits. The default is a built-in approximation of PBHbounds."""
    window: MassWindow = ASTEROID_MASS_WINDOW  # type: ignore[assignment]
    """Mass interval in Msun in which f = 1 is allowed regardless of the limits, or none."""

    @cached_property
    def constraints(self) -> ConstraintSet:
        """The limits with their window."""
        return ConstraintSet(self.limits, self.window)


@dataclass(frozen=True, kw_only=True, eq=False, config=_CONFIG)
class TideParameters(FormationParameters):
    """Adiabatic tides on the infalling shells."""

    sigma: Annotated[Floats | None, Number(gt=0, allow_array=True)] = None
    """Constant rms density contrast. It replaces the spectrum, so CAMB is not run."""
    convention: Convention = "published"
    """Infall model: the paper's formulas as `published`, the same with rederived coefficients
    (`derived`), or radiation-era tides (`cosmological`, beyond the paper)."""
    epoch: Epoch = "equality"
    """Time at which the CDM density contrast is evaluated: matter-radiation `equality`, as in the
    paper, or each shell's `turn_around`."""
    pairs_per_decade: Annotated[int, Number(ge=120, le=300_000)] = PAIRS_PER_DECADE
    """Number of simulated orbits per decade of turn-around radius. The default gives a sampling
    error of about 3% in the density at 100 r_S."""
    seed: Annotated[int, Number(ge=0, le=2**32)] = 1
    """Random seed of the gravitational potential in which the orbits are simulated."""


@dataclass(frozen=True, kw_only=True, eq=False, config=_CONFIG)
class CaptureParameters(TideParameters):
    """Torques that determine capture on the first infall."""

    torque_exponent: Annotated[float, Number.from_range(TORQUE_EXPONENT_RANGE)] = 0.0
    """Exponent alpha: the light-light torque grows as (r_ta / r)^alpha during the infall."""


@dataclass(frozen=True, kw_only=True, eq=False, config=_CONFIG)
class SpikeParameters(CaptureParameters, ConstraintParameters):
    """All options on which a spike at formation depends. The limits set only its flags."""


@dataclass(frozen=True, kw_only=True, eq=False, config=_CONFIG)
class EvolutionParameters(SpikeParameters):
    """Evolution of the spike after its formation."""

    relaxation: bool = True
    """Whether to include the radial-orbit instability and two-body relaxation. Without them, orbits
    evolve by gravitational-wave emission alone."""
    energy_diffusion: bool = True
    """Whether two-body relaxation diffuses energy as well as angular momentum."""
    resolution: Annotated[float, Number(ge=0.5, le=2)] = 1.0
    """Resolution factor of the Fokker-Planck grids. Use 2 to check convergence; 0.5 is faster, with
    errors of up to 70%."""
    times_yr: Annotated[list[Time], OneOrMore] = ()  # type: ignore[assignment]
    """Times since formation, in years or `today`, at which the evolved spike is stored."""

    @property
    def output_times_yr(self) -> list[float]:
        """The positive `times_yr`, with `today` replaced by the cosmology's age."""
        times = (self.cosmology.age_yr if time == "today" else time for time in self.times_yr)
        return [time for time in times if time > 0]


@dataclass(frozen=True, kw_only=True, eq=False, config=_CONFIG)
class DetectionParameters(StageParameters):
    """Inspiral that probes the spike, and its detector."""

    detector: SkipValidation[Detector | None] = None
    """Gravitational-wave detector: `et` (ET-B), `et-d`, `lisa`, or a file with a noise curve. The
    default is ET-D or LISA, depending on M."""
    companion_ratio: Annotated[float | None, Number(gt=0, lt=1)] = None
    """Mass ratio q of the inspiralling companion to the heavy PBH. The default is 1e-3 for ET and
    1.4e-3 for LISA."""
    companion_mass: Annotated[float | None, Number("Msun", gt=0)] = None
    """Mass of the inspiralling companion. It takes precedence over `companion_ratio`."""
    years: Annotated[float | None, Number("yr", gt=0, le=100)] = None
    """Observation time before the merger. The default is 1 for ET and 5 for LISA."""
    snr: Annotated[float, Number(ge=5, le=1e6)] = 15.0
    """Signal-to-noise ratio of the inspiral."""
    feedback: bool = True
    """Whether to include halo feedback, by which the companion depletes the spike. Without it, the
    detectability ratio is greatly overestimated."""
    friction: Annotated[float | None, Number(gt=0)] = None
    """Coefficient of dynamical friction. The default is a fit to three-body integrations."""


@dataclass(frozen=True, kw_only=True, eq=False, config=_CONFIG)
class ModelParameters(DetectionParameters, EvolutionParameters):
    """Every option of a `Model`, with its files loaded."""

    def __post_init__(self) -> None:
        _ = self.collapse_method  # rejects `peaks` with f_nl
        if self.sigma is None:
            return
        if self.f_nl:
            raise InputError("f_nl requires a spectrum, which sigma replaces; omit one of them.")
        if self.spectrum is not None:
            raise InputError("sigma replaces the spectrum; give sigma or spectrum, not both.")
        if self.convention not in PAPER_CONVENTIONS:
            raise InputError(
                "sigma does not apply to the cosmological convention, which sums the tides of all "
                "modes; give a spectrum instead."
            )


# Only the class that declares a field has its description.
OPTION_FIELDS: dict[str, FieldInfo] = {
    name: field
    for stage in reversed(ModelParameters.__mro__)
    for name, field in getattr(stage, "__pydantic_fields__", {}).items()
    if field.description
}


def get_option_names(stage: type[StageParameters]) -> list[str]:
    """Return the names of the options of `stage`, the inherited ones included."""
    return [field.name for field in fields(stage)]  # type: ignore[arg-type]


def validate_option_names(names: Iterable[str], known_names: Iterable[str]) -> None:
    """Raise a `TypeError`, with a suggestion, for the first of `names` that is not known."""
    for name in names:
        if name not in known_names:
            raise TypeError(f"unknown argument {name!r}; {format_suggestion(name, known_names)}")


def get_number_spec(name: str) -> Number | None:
    """Return the unit and range of the option `name` for one value, or None if it has none."""
    for annotation in OPTION_FIELDS[name].metadata:
        if isinstance(annotation, Number):
            return replace(annotation, allow_array=False)
    return None


def describe_option(name: str) -> str:
    """Return the description of the option `name`, with its unit."""
    description, spec = get_description(OPTION_FIELDS[name]), get_number_spec(name)
    return f"{description} Unit: {spec.unit}." if spec and spec.unit else description


def reuse_field(name: str, **overrides: Any) -> Any:
    """Return a config field with the default, unit, range and description of an option.

    Parameters
    ----------
    name : str
        The option. The config key takes one value, even if the option takes an array.
    **overrides
        Arguments of `pydantic.Field`; `default=...` makes the key required.
    """
    default = OPTION_FIELDS[name].default
    if isinstance(default, tuple):  # a config has lists
        default = list(default)
    arguments: dict[str, Any] = {"default": default, "description": describe_option(name)}
    field = Field(**arguments | overrides)
    if spec := get_number_spec(name):
        field.metadata.append(spec)
    return field
