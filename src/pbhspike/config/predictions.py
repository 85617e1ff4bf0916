"""The config's sections `detection`, `predictions` and `scans`."""

from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from pydantic.fields import FieldInfo

from pbhspike.model.scan_grid import build_log_axis, parse_axis_value, validate_grid_size
from pbhspike.parameters.entries import (
    InflationFitEntry,
    MassEntry,
    NoiseFileEntry,
    SpectrumEntry,
)
from pbhspike.parameters.fields import (
    ConfigModel,
    Distinct,
    InputPath,
    Label,
    Number,
    OneOrMore,
    convert_to_list,
    find_input_paths,
)
from pbhspike.parameters.stages import describe_option, get_number_spec, reuse_field
from pbhspike.physics.conventions import Convention
from pbhspike.physics.formation.collapse_method import Statistics

# Options that a run fixes for a whole scan.
_FIXED_OPTIONS = ("cosmology", "spectrum", "limits", "window", "times_yr")


def _expand_detector_path(value: Any) -> Any:
    is_path = isinstance(value, str) and ("." in value or "/" in value)
    return {"file": value} if is_path else value


def _classify_light_mass(value: Any) -> str:
    if value == "spectrum":
        return "[spectrum]"
    return "[number]" if isinstance(parse_axis_value(value), int | float) else "[function]"


DetectorEntry = Annotated[
    Literal["et", "et-d", "lisa"] | NoiseFileEntry, BeforeValidator(_expand_detector_path)
]
LightMassEntry = Annotated[
    Annotated[float, get_number_spec("light_mass"), Tag("[number]")]
    | Annotated[Literal["spectrum"], Tag("[spectrum]")]
    | Annotated[MassEntry, Tag("[function]")],
    Discriminator(_classify_light_mass),
]


def _override_detection(name: str) -> Any:
    return reuse_field(name, default=None, description=f"Overrides `detection.{name}`.")


class DetectionConfig(ConfigModel):
    """The inspiral that probes each spike."""

    detector: DetectorEntry | None = reuse_field("detector")
    companion_ratio: float | None = reuse_field("companion_ratio")
    companion_mass: float | None = reuse_field("companion_mass")
    years: float | None = reuse_field("years")
    snr: float = reuse_field("snr")
    feedback: bool = reuse_field("feedback")
    friction: float | None = reuse_field("friction")


class PredictionConfig(ConfigModel):
    """One prediction, from a spectrum to a detector."""

    spectrum: SpectrumEntry
    """Curvature power spectrum, written as an entry of `spectra`."""
    label: Label | None = None
    """Title of the report's section and of the panels. The default is the entry's name."""
    rescale: bool = reuse_field("rescale")
    statistics: Statistics = reuse_field("statistics")
    qcd: bool = reuse_field("qcd")
    split_mass: float | None = reuse_field("split_mass")
    heavy_mass: float | None = reuse_field("heavy_mass")
    heavy_fraction: float | None = reuse_field("heavy_fraction")
    light_mass: LightMassEntry | None = Field(None, description=describe_option("light_mass"))
    light_fraction: float | None = reuse_field("light_fraction")
    mass_cut: float | None = reuse_field("mass_cut")
    detector: DetectorEntry | None = _override_detection("detector")
    companion_mass: float | None = _override_detection("companion_mass")
    years: float | None = _override_detection("years")
    snr: float | None = _override_detection("snr")


DEFAULT_PREDICTIONS = {
    "solar": PredictionConfig(
        spectrum=InflationFitEntry(heavy_mass=1.0, heavy_fraction=0.002, light_mass=1e-13)
    )
}


def _expand_axis(value: Any) -> list[Any]:
    """Turn a range into its list, so that the resolved config records each value."""
    if not isinstance(value, dict):
        return [parse_axis_value(element) for element in convert_to_list(value)]
    first, last, count = (parse_axis_value(value.get(key)) for key in ("from", "to", "points"))
    if len(value) != 3 or not all(type(number) in (int, float) for number in (first, last, count)):
        raise ValueError("give a list, or the numbers `from`, `to` and `points`.")
    return build_log_axis("the axis", first, last, int(count))


def _accepts_path(field: FieldInfo | None) -> bool:
    """Return whether the declared type of `field` takes a bare path for an input file."""
    if field is not None:
        with suppress(ValidationError):
            value = TypeAdapter(field.rebuild_annotation()).validate_python("table.txt")
            return any(find_input_paths(value))
    return False


Axis = Annotated[
    list[bool | float | str], Field(min_length=1), Distinct, BeforeValidator(_expand_axis)
]


class ScanConfig(PredictionConfig):
    """Results over a grid of options."""

    convention: Convention = reuse_field("convention", default="cosmological")
    axes: Annotated[dict[str, Axis], Field(min_length=1)]
    """Values of each scanned option or spectrum parameter: a list, or {from, to, points} for
    logarithmic spacing."""
    results: Annotated[list[str], Field(min_length=1), OneOrMore, Distinct]
    """Names of the results to compute, as in `pbhspike scan --help`. The figure shows the first."""
    jobs: Annotated[int, Number(ge=1, le=10_000)] = 16
    """Maximum number of jobs over which the grid is distributed."""

    @field_validator("axes")
    @classmethod
    def _validate_axes(cls, axes: dict[str, list[Any]], info: ValidationInfo) -> Any:
        """Also mark the values that may name files, so that the run tracks those."""
        validate_grid_size({name: len(values) for name, values in axes.items()})
        spectrum_fields = getattr(type(info.data.get("spectrum")), "model_fields", {})
        for name, values in axes.items():
            if name in _FIXED_OPTIONS:
                raise ValueError(f"{name} cannot be an axis in a config; add one scan per value.")
            spectrum_field = spectrum_fields.get(name.removeprefix("spectrum."))
            if _accepts_path(cls.model_fields.get(name) or spectrum_field):
                axes[name] = [InputPath(v) if isinstance(v, str) else v for v in values]
        return axes
