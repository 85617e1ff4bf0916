"""Conversion of users' option values (text, files, entries, functions) to immutable objects.

Each file is read, each array copied and each function sampled here, so that no later change to
them can alter a model. The table readers import astropy, and the entries SciPy, so both are
imported on demand: that takes longer than all of `pbhspike radius --sigma`.
"""

import logging
import os
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import BaseModel, TypeAdapter

from pbhspike.exceptions import InputError
from pbhspike.hints import describe_search_directory
from pbhspike.parameters.fields import convert_to_list, validate_input
from pbhspike.parameters.stages import OPTION_FIELDS, ModelParameters, validate_option_names
from pbhspike.physics.cosmology import Cosmology, convert_astropy_cosmology
from pbhspike.physics.detection.detectors import (
    DETECTORS,
    LOWEST_FREQUENCY_KEY,
    Detector,
    build_tabulated_detector,
)
from pbhspike.physics.formation.constraint_curves import ConstraintCurve
from pbhspike.physics.formation.potential_tuning import Potential, PotentialFit
from pbhspike.physics.spectra.primordial import (
    CallableSpectrum,
    FileSpectrum,
    Spectrum,
    TabulatedSpectrum,
)
from pbhspike.physics.validation import (
    convert_positive_scalar,
    convert_to_unit,
    format_suggestion,
    validate_positive,
    validate_range,
)

if TYPE_CHECKING:
    from pbhspike.parameters.entries import InflationFitEntry, PotentialEntry

logger = logging.getLogger("pbhspike")

_NAMED_SPECTRA = ("planck", "enhanced")
_NOISE_UNITS = {"asd": "Hz(-1/2)", "psd": "1 / Hz", "hc": ""}


@cache
def _get_adapter(type_name: str) -> TypeAdapter[Any]:
    from pbhspike.parameters import entries

    return TypeAdapter(getattr(entries, type_name))


def _validate_entry(type_name: str, entry: Mapping[str, Any], option: str) -> Any:
    values = {key: value for key, value in entry.items() if value is not None}
    return validate_input(_get_adapter(type_name), values, option)


def convert_cosmology(value: object) -> Cosmology:
    """Return the cosmology for None, an entry, its text, or an astropy cosmology."""
    if value is None or isinstance(value, Cosmology):
        return value or Cosmology()
    if isinstance(value, str):
        from pbhspike.parameters.entries import parse_assignments

        value = parse_assignments("cosmology", value)
    if isinstance(value, Mapping):
        return Cosmology(**dict(_validate_entry("CosmologyEntry", value, "cosmology")))
    return convert_astropy_cosmology(value)


def _build_array_spectrum(k_values: object, power_values: object) -> TabulatedSpectrum:
    k = convert_to_unit("spectrum's k", k_values, "1 / Mpc")
    power = convert_to_unit("spectrum's power", power_values)
    if k.ndim != 1 or k.shape != power.shape or len(np.unique(k)) < max(len(k), 2):
        raise InputError("spectrum: give two arrays of one length, with two or more distinct k.")
    validate_positive("spectrum's k", k)
    validate_range("spectrum's power", power, 0, 1)
    order = np.argsort(k)
    spectrum = TabulatedSpectrum(k[order], power[order])
    logger.warning("the spectrum %s", spectrum.coverage)
    return spectrum


def _parse_spectrum_text(value: str | os.PathLike[str]) -> dict[str, Any]:
    from pbhspike.parameters.entries import SPECTRUM_ENTRIES, parse_shape_text

    text = os.fspath(value)
    exists = os.path.exists(text)  # noqa: PTH110, since Path raises for a name that is too long
    has_assignments = "=" in text.partition(":")[2]
    if isinstance(value, str) and (text in SPECTRUM_ENTRIES or (has_assignments and not exists)):
        return parse_shape_text("spectrum", text)
    if not exists:
        raise InputError(
            f"spectrum: {text} is not a file.{describe_search_directory(Path(text))} Nor is it a "
            f"built-in name; {format_suggestion(text, _NAMED_SPECTRA)}"
        )
    return {"file": text}


def _load_potential(entry: PotentialEntry) -> Potential | PotentialFit:
    arguments = entry.model_dump(exclude={"shape", "file", "normalize", "tune"})
    if entry.file is not None:
        from pbhspike.io.potential_tables import load_potential_table

        arguments["table"] = load_potential_table(Path(entry.file))
    if entry.needs_fit:
        return PotentialFit(**arguments, normalize=entry.normalize, tune=entry.tuning_target)
    potential = Potential(**arguments)
    logger.warning(potential.cmb_summary)
    return potential


def load_spectrum(
    value: Any, cosmology: Cosmology
) -> Spectrum | InflationFitEntry | PotentialFit | None:
    """Return the spectrum that `value` describes.

    Parameters
    ----------
    value : SpectrumLike
        A name, a path, an entry or its text, a function of k, a pair (k, power), or a spectrum.
    cosmology : Cosmology
        It converts a table in h / Mpc.

    Returns
    -------
    Spectrum, InflationFitEntry, PotentialFit or None
        A model of inflation is not fitted here, since that is costly and depends on other options.
    """
    if value is None or isinstance(value, Spectrum | PotentialFit | BaseModel):
        return value  # type: ignore[return-value]
    if callable(value):
        return CallableSpectrum(value)
    if isinstance(value, tuple | list) and len(value) == 2:
        return _build_array_spectrum(*value)
    if isinstance(value, str | os.PathLike):
        value = _parse_spectrum_text(value)
    if not isinstance(value, Mapping):
        raise InputError("spectrum: give a name, a file, a function of k, or a pair (k, power).")

    from pbhspike.parameters.entries import SPECTRUM_CLASSES

    entry = _validate_entry("SpectrumEntry", value, "spectrum")
    arguments = entry.model_dump(exclude={"shape"})
    if entry.shape == "inflation_making":
        return entry
    if entry.shape == "table":
        from pbhspike.io.spectrum_tables import load_spectrum_table

        table = load_spectrum_table(cosmology=cosmology, **arguments)
        logger.warning("%s %s", entry.file, table.coverage)
        return table
    if entry.shape == "potential":
        return _load_potential(entry)
    return SPECTRUM_CLASSES[entry.shape](**arguments)


def _parse_mass_function_text(value: str | os.PathLike[str]) -> dict[str, Any]:
    from pbhspike.parameters.entries import parse_shape_text

    text = os.fspath(value)
    shape, _, assignments = text.partition(":")
    if os.path.exists(text):  # noqa: PTH110
        return {"file": text}
    if "=" in assignments or shape == "lognormal":
        return parse_shape_text("light_mass", text)
    raise InputError(
        f"light_mass: {text} is neither a number nor a file.{describe_search_directory(Path(text))}"
        " Give one of those, lognormal:median=M,width=S, or spectrum."
    )


def load_light_mass(value: Any) -> Any:
    """Return the mass function of a path, an entry or its text, and any other value unchanged."""
    if isinstance(value, str):
        with suppress(ValueError):
            return value if value == "spectrum" else float(value)
    if isinstance(value, str | os.PathLike):
        value = _parse_mass_function_text(value)
    if not isinstance(value, Mapping):
        return value

    if value.get("shape") == "spectrum" or "spectrum" in value:
        raise InputError("light_mass: an entry cannot name a spectrum here; give `spectrum` alone.")
    for key, option in (("fraction", "light_fraction"), ("mass_cut", "mass_cut")):
        if value.get(key) is not None:
            raise InputError(f"light_mass: give its {key} as the option {option}.")
    entry = _validate_entry("MassEntry", value, "light_mass")
    arguments = entry.model_dump(exclude={"shape", "fraction", "mass_cut"})
    if entry.shape == "lognormal":
        from pbhspike.physics.formation.mass_function import LogNormalMasses

        return LogNormalMasses(**arguments)

    from pbhspike.io.mass_tables import load_mass_table

    mass_function, description = load_mass_table(**arguments)
    logger.warning(description)
    return mass_function


def load_limits(files: Any) -> tuple[ConstraintCurve, ...]:
    """Return the curves of one path or entry or of a list of them; for None, the built-in ones."""
    from pbhspike.io.pbhbounds import load_limit_entries

    entries = [
        _validate_entry(
            "LimitFileEntry", file if isinstance(file, Mapping) else {"file": file}, "limits"
        )
        for file in convert_to_list(files)
    ]
    return tuple(load_limit_entries([entry.model_dump() for entry in entries], logger.warning))


def _build_array_detector(arrays: Mapping[str, Any]) -> Detector:
    for kind, unit in _NOISE_UNITS.items():
        if arrays.keys() - {LOWEST_FREQUENCY_KEY} == {"frequency_hz", kind}:
            lowest = arrays.get(LOWEST_FREQUENCY_KEY)
            if lowest is not None:
                lowest = convert_positive_scalar(f"detector: {LOWEST_FREQUENCY_KEY}", lowest, "Hz")
            frequency_hz = convert_to_unit("frequency_hz", arrays["frequency_hz"], "Hz")
            noise = convert_to_unit(kind, arrays[kind], unit)
            return build_tabulated_detector(frequency_hz, noise, kind, min_frequency_hz=lowest)
    raise InputError(
        'detector: give "et", "et-d", "lisa", a file, or a dict of arrays under "frequency_hz" and '
        '"asd" (amplitude spectral density), "psd" (power spectral density) or "hc" '
        "(characteristic strain)."
    )


def load_detector(value: Any) -> Detector | None:
    """Return the detector that `value` describes.

    Parameters
    ----------
    value : DetectorLike
        None, a name, a noise curve's path or entry, or a dict of arrays under `frequency_hz` and
        one of `asd`, `psd` and `hc`. Either dict may have a `lowest_frequency_hz`.
    """
    if value is None or isinstance(value, Detector):
        return value
    if isinstance(value, str) and value.lower() in DETECTORS:
        return DETECTORS[value.lower()]
    if isinstance(value, str) and value.isalnum() and not Path(value).exists():
        suggestion = format_suggestion(value, DETECTORS)
        raise InputError(f"detector: {value!r} is no name or file; {suggestion}")
    if isinstance(value, str | os.PathLike):
        value = {"file": os.fspath(value)}
    if not (isinstance(value, Mapping) and "file" in value):
        return _build_array_detector(value if isinstance(value, Mapping) else {})

    from pbhspike.io.noise_tables import load_noise_table

    options = _validate_entry("NoiseFileEntry", value, "detector").model_dump()
    detector, description = load_noise_table(Path(options.pop("file")), **options)
    logger.warning(description)
    return detector


_LOADERS = {
    "cosmology": convert_cosmology,
    "light_mass": load_light_mass,
    "limits": load_limits,
    "detector": load_detector,
}


def load_parameters(
    options: Mapping[str, Any], base: ModelParameters | None = None
) -> ModelParameters:
    """Load and validate options as a user gives them.

    Parameters
    ----------
    options : mapping
        Values by option name.
    base : ModelParameters, optional
        It supplies the other options, whose files are not read again. Without it they take their
        defaults.
    """
    validate_option_names(options, OPTION_FIELDS)
    base = base or ModelParameters()
    changes = {
        name: _LOADERS[name](value) if name in _LOADERS else value
        for name, value in options.items()
    }
    cosmology = changes.get("cosmology", base.cosmology)
    spectrum = load_spectrum(changes.get("spectrum", base.spectrum), cosmology)
    if isinstance(spectrum, FileSpectrum):
        spectrum = spectrum.convert_wavenumbers(cosmology)
    return base.replace_options(**changes | {"spectrum": spectrum})
