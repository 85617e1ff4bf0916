"""Entries: the form in which a config or a command gives a spectrum, masses or an input file.

The entry of a shape is generated from the fields that its class in `physics` declares.
"""

import inspect
from collections.abc import Mapping
from dataclasses import MISSING, asdict, fields
from functools import reduce
from operator import or_
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    GetPydanticSchema,
    Tag,
    create_model,
    model_validator,
)

from pbhspike.exceptions import InputError
from pbhspike.parameters.fields import ColumnKey, ConfigModel, InputPath, Name, Number, is_null
from pbhspike.parameters.stages import reuse_field
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.formation.collapse_method import Statistics
from pbhspike.physics.formation.mass_function import LogNormalMasses
from pbhspike.physics.formation.potential_tuning import (
    Potential,
    TuningTarget,
    validate_fitted_names,
)
from pbhspike.physics.spectra.formula import TABLE_FUNCTION, Formula
from pbhspike.physics.spectra.inflation import MAX_STEP_COUNT, Inflation
from pbhspike.physics.spectra.primordial import (
    BrokenPowerLaw,
    Enhanced,
    LogNormal,
    PlanckSpectrum,
    Plateau,
    Spectrum,
)
from pbhspike.physics.validation import format_suggestion

SPECTRUM_CLASSES: dict[str, type[Spectrum]] = {
    "planck": PlanckSpectrum,
    "enhanced": Enhanced,
    "plateau": Plateau,
    "lognormal": LogNormal,
    "broken_power_law": BrokenPowerLaw,
    "inflation": Inflation,
}

INFLATION_SHAPES = ("potential", "inflation", "inflation_making")
"""The shapes that are models of inflation."""

# By key: the shape of an entry that has the key and no `shape`.
IMPLIED_SHAPES = {"file": "table", "spectrum": "spectrum"}

_Finite = Annotated[float, Number()]
_Step = Annotated[list[_Finite], Field(min_length=3, max_length=3)]

# The type and default in an entry of each field that is not a single number.
_NON_NUMERIC_FIELDS: dict[str, tuple[Any, Any]] = {
    "steps": (Annotated[list[_Step], Field(max_length=MAX_STEP_COUNT)], []),
    "formula": (str, ...),
    "parameters": (dict[str, _Finite], {}),
    "parameter": (str, ...),
    "bracket": (Annotated[list[_Finite], Field(min_length=2, max_length=2)] | None, None),
}


class ShapeEntry(ConfigModel):
    """An entry whose key `shape` selects its other keys."""

    shape: str


def _build_entry_model(source: Any, base: type[ConfigModel], shape: str | None = None) -> Any:
    """Return a model with a key for each documented field of the dataclass `source`."""
    keys: dict[str, Any] = {"shape": (Literal[shape], shape)} if shape else {}
    for field in fields(source):
        if spec := field.metadata.get("spec"):
            scalar = float | None if field.default is None else float
            annotation = Annotated[scalar, Number(**asdict(spec))]  # type: ignore[valid-type]
            default = ... if field.default is MISSING else field.default
        elif field.name in _NON_NUMERIC_FIELDS:
            annotation, default = _NON_NUMERIC_FIELDS[field.name]
        else:
            continue
        keys[field.name] = annotation, Field(default, description=field.doc)
    summary = inspect.cleandoc(source.__doc__).partition("\n")[0]
    return create_model(source.__name__, __base__=base, __doc__=summary, **keys)


def _build_shape_union(models: Mapping[str, type[ShapeEntry]]) -> Any:
    """Return an annotation that validates an entry by the model of its `shape`.

    A bare path is a `file`.
    """

    def add_shape(entry: Any) -> Any:
        if isinstance(entry, str):
            entry = {"file": entry}
        if isinstance(entry, ShapeEntry):
            return entry
        if not isinstance(entry, dict):
            raise ValueError(f"got {entry!r:.50}; give keys with values, or a path.")
        shapes = [shape for key, shape in IMPLIED_SHAPES.items() if key in entry]
        if "shape" not in entry and not shapes:
            raise ValueError(f"give a `file`, or a `shape`: one of {', '.join(models)}.")
        shape = str(entry["shape"] if "shape" in entry else shapes[0])
        if shape not in models:
            raise ValueError(f"unknown shape {shape!r}; {format_suggestion(shape, models)}")
        return entry | {"shape": shape}

    members = (Annotated[model, Tag(f"[{shape}]")] for shape, model in models.items())
    discriminator = Discriminator(lambda entry: f"[{dict(entry)['shape']}]")
    union = Annotated[reduce(or_, members), discriminator, BeforeValidator(add_shape)]  # type: ignore[valid-type]
    return GetPydanticSchema(lambda _, handler: handler.generate_schema(union))


class _CosmologyChecks(ConfigModel):
    @model_validator(mode="after")
    def _validate_flatness(self) -> Self:
        try:
            Cosmology(**dict(self))
        except InputError as error:
            raise ValueError(str(error).removeprefix("cosmology: ")) from error
        return self


CosmologyEntry = _build_entry_model(Cosmology, _CosmologyChecks)


TuningEntry = _build_entry_model(TuningTarget, ConfigModel)


def _expand_tuned_name(value: Any) -> Any:
    return {"parameter": value} if isinstance(value, str) else value


class _PeakChecks(ShapeEntry):
    @model_validator(mode="after")
    def _validate_height(self) -> Self:
        LogNormal(**self.model_dump(exclude={"shape"}))
        return self


class PotentialEntry(_build_entry_model(Potential, ShapeEntry, "potential")):  # type: ignore[misc]
    """Spectrum of single-field inflation with a given potential."""

    file: InputPath | None = None
    """Table of phi and V. The formula refers to it as table(phi), the default formula."""
    normalize: str | None = None
    """Name of the parameter that is fitted to the cosmology's A_s."""
    tune: Annotated[TuningEntry | None, BeforeValidator(_expand_tuned_name)] = None  # type: ignore[valid-type]
    """Name of the parameter that is fitted to f = 1, or {parameter, bracket, fraction} to set the
    search interval or another f."""

    @model_validator(mode="before")
    @classmethod
    def _collect_parameters(cls, data: Any) -> Any:
        """Accept a formula's parameter or `tune.KEY` as a key of its own, as a command gives it."""
        if not (isinstance(data, dict) and isinstance(data.get("parameters", {}), dict)):
            return data
        declared, parameters, tune = {}, dict(data.get("parameters", {})), {}
        for key, value in data.items():
            if key in cls.model_fields:
                declared[key] = value
            elif str(key).startswith("tune."):
                tune[key.removeprefix("tune.")] = value
            else:
                parameters[key] = value
        if tune and isinstance(base := _expand_tuned_name(declared.get("tune") or {}), dict):
            declared["tune"] = base | tune
        if not is_null(declared.get("file")):
            declared.setdefault("formula", f"{TABLE_FUNCTION}(phi)")
        return declared | {"parameters": parameters}

    @model_validator(mode="after")
    def _validate_formula(self) -> Self:
        if self.file is None:  # otherwise the formula is checked when the table is read
            Formula(self.formula, self.parameters)
        validate_fitted_names(self.parameters, self.normalize, self.tuning_target)
        return self

    @property
    def tuning_target(self) -> TuningTarget | None:
        """The key `tune`, as the physics takes it."""
        return None if self.tune is None else TuningTarget(**dict(self.tune))

    @property
    def needs_fit(self) -> bool:
        """Whether a parameter has yet to be fitted."""
        return not (self.normalize is None and self.tune is None)


class InflationFitEntry(ShapeEntry):
    """Model of inflation that is fitted to form the given PBHs. The fit takes a few seconds."""

    shape: Literal["inflation_making"] = "inflation_making"
    heavy_mass: Annotated[float, Number("Msun", gt=0)]
    """Central mass of the heavy PBHs, in Msun."""
    heavy_fraction: Annotated[float, Number(gt=0, le=1)]
    """Dark matter fraction in heavy PBHs."""
    light_mass: Annotated[float, Number("Msun", gt=0)]
    """Central mass of the light PBHs, in Msun."""
    light_fraction: Annotated[float | None, Number(gt=0, le=1)] = None
    """Dark matter fraction in light PBHs. The default is the rest of the dark matter."""
    statistics: Statistics = reuse_field("statistics")
    qcd: bool = reuse_field("qcd")

    @model_validator(mode="after")
    def _validate_mass_order(self) -> Self:
        if self.light_mass >= self.heavy_mass:
            raise ValueError("light_mass is not below heavy_mass; the model needs m << M.")
        return self


class SpectrumTableEntry(ShapeEntry):
    """Tabulated spectrum, as text or .npz. Columns and units default to those in its header."""

    shape: Literal["table"] = "table"
    file: InputPath
    """Path of the table. Its default columns are k in 1/Mpc and the dimensionless power."""
    k_column: ColumnKey | None = None
    """Column of the wavenumber k: a name, or a number counted from 1."""
    power_column: ColumnKey | None = None
    """Column of the curvature power spectrum."""
    k_unit: str | None = None
    """Unit of k, such as 1/Mpc, h/Mpc, Hz, log10(1/Mpc) or ln(h/Mpc)."""
    power_unit: str | None = None
    """Scaling of the power: 1, log10, ln, or a factor such as 1e-9."""
    add_to_planck: bool = False
    """Whether the table is added to the Planck spectrum, instead of replacing it in its range."""


SPECTRUM_ENTRIES: dict[str, type[ShapeEntry]] = {
    shape: _build_entry_model(source, ShapeEntry, shape)
    for shape, source in SPECTRUM_CLASSES.items()
} | {
    "lognormal": _build_entry_model(LogNormal, _PeakChecks, "lognormal"),
    "potential": PotentialEntry,
    "inflation_making": InflationFitEntry,
    "table": SpectrumTableEntry,
}

SpectrumEntry = Annotated[ShapeEntry, _build_shape_union(SPECTRUM_ENTRIES)]


class MassFunctionEntry(ShapeEntry):
    """The keys that every entry of a mass function has."""

    fraction: float | None = reuse_field(
        "light_fraction",
        description="Dark matter fraction f_l in light PBHs. The default is the integral of the "
        "mass function, or `light_pbhs.fraction` for a log-normal.",
    )
    mass_cut: float | None = reuse_field("mass_cut")


class MassTableEntry(MassFunctionEntry):
    """Tabulated mass function, as text or .npz. Columns and units default to its header's."""

    shape: Literal["table"] = "table"
    file: InputPath
    """Path of the table. Its default columns are m in Msun and psi = df / dln m."""
    mass_column: ColumnKey | None = None
    """Column of the mass: a name, or a number counted from 1."""
    psi_column: ColumnKey | None = None
    """Column of the mass function psi."""
    mass_unit: str | None = None
    """Unit of the mass, such as Msun, Mearth, g, kg or log10(g)."""
    psi_unit: str | None = None
    """Definition of psi (df/dlnM, df/dlog10M, df/dM, dn/dM or dn/dlnM), or 1, log10 or ln."""


class FormedMassesEntry(MassFunctionEntry):
    """Mass function that a spectrum forms below M / 100. It is used with that spectrum only."""

    shape: Literal["spectrum"] = "spectrum"
    spectrum: Name
    """Name of an entry of `spectra`."""
    statistics: Statistics = reuse_field("statistics")
    qcd: bool = reuse_field("qcd")


MASS_ENTRIES: dict[str, type[MassFunctionEntry]] = {
    "lognormal": _build_entry_model(LogNormalMasses, MassFunctionEntry, "lognormal"),
    "table": MassTableEntry,
    "spectrum": FormedMassesEntry,
}

MassEntry = Annotated[MassFunctionEntry, _build_shape_union(MASS_ENTRIES)]


class LimitFileEntry(ConfigModel):
    """A file or directory of abundance limits."""

    file: InputPath
    """File in the format of PBHbounds, a directory of such files, or a PBHbounds checkout."""
    column: ColumnKey | None = None
    """Column of f: a name, or a number counted from 1. The default is the column that PBHbounds
    plots."""
    mass_column: ColumnKey | None = None
    """Column of the mass. The default is the one that the header names, or else the first."""
    mass_unit: str | None = None
    """Unit of the mass, such as Msun, Mearth, g, kg or log10(g). The default is the header's, or
    else Msun."""
    fraction_unit: str | None = None
    """Scaling of f: 1, %, log10 or ln. The default is the header's."""
    list_file: InputPath | None = None
    """PBHbounds list file that selects the curves of a directory; its solid lines are used. The
    default is bounds_all.txt."""

    @model_validator(mode="before")
    @classmethod
    def _expand_path(cls, entry: Any) -> Any:
        return entry if isinstance(entry, dict | ConfigModel) else {"file": entry}


class NoiseFileEntry(ConfigModel):
    """A detector's noise curve."""

    file: InputPath
    """Table of frequency and sky-averaged noise."""
    frequency_column: ColumnKey | None = None
    """Column of the frequency: a name, or a number counted from 1."""
    noise_column: ColumnKey | None = None
    """Column of the noise."""
    frequency_unit: str | None = None
    """Unit of the frequency, such as Hz or mHz. The default is the header's, or else Hz."""
    noise_unit: str | None = None
    """Noise quantity: ASD or 1/sqrt(Hz), PSD or 1/Hz, or hc (characteristic strain). The default is
    the header's."""
    lowest_frequency_hz: Annotated[float | None, Number("Hz", gt=0)] = None
    """Lower end of the detector's band. The default is the table's lowest frequency."""


def parse_assignments(name: str, text: str) -> dict[str, str]:
    """Parse `KEY=VALUE,KEY=VALUE`, where a comma inside brackets belongs to its value.

    Parameters
    ----------
    name : str
        The option's name, for the error message.
    text : str
        The assignments.
    """
    items, depth = [""], 0
    for character in text:
        if character in "[(":
            depth += 1
        elif character in "])":
            depth -= 1
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    assignments = [item.partition("=") for item in items if item.strip()]
    if not all(equals_sign for _, equals_sign, _ in assignments):
        raise InputError(f"{name}: cannot read {text!r}; write KEY=VALUE,KEY=VALUE.")
    return {key.strip(): value.strip() for key, _, value in assignments}


def parse_shape_text(name: str, text: str) -> dict[str, Any]:
    """Parse text such as `lognormal:median=1e-13,width=1` into an unvalidated entry.

    Parameters
    ----------
    name : str
        The option's name, for the error message.
    text : str
        A shape, and optionally a colon and assignments.
    """
    shape, _, assignments = text.partition(":")
    entry: dict[str, Any] = {"shape": shape} | parse_assignments(name, assignments)
    if "steps" in entry:
        rows = entry["steps"].replace("(", "[").replace(")", "]").split("]")
        entry["steps"] = [numbers.split(",") for row in rows if (numbers := row.strip("[, "))]
    if "tune.bracket" in entry:
        entry["tune.bracket"] = entry["tune.bracket"].strip("[]()").split(",")
    return entry
