"""Many models at once: a row of results for each point of a grid."""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cache, partial, reduce
from itertools import batched
from operator import or_
from typing import Any

import numpy as np
from pydantic import BaseModel

from pbhspike.exceptions import InputError, ModelWarning
from pbhspike.io.coercion import load_parameters, load_spectrum
from pbhspike.model import capture, formation, induced_waves
from pbhspike.model.cache import ResultStore, cached
from pbhspike.model.estimate import Estimate
from pbhspike.model.scan_checkpoint import Cells
from pbhspike.model.scan_grid import SPIKE_RESULTS, Point
from pbhspike.parameters.entries import SPECTRUM_CLASSES
from pbhspike.parameters.stages import OPTION_FIELDS, ModelParameters
from pbhspike.physics.capture.torques.registry import MECHANISMS
from pbhspike.physics.capture.validity import Validity
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.flags import Flags
from pbhspike.physics.formation.batch import get_batch_shape
from pbhspike.physics.formation.potential_tuning import validate_free_names
from pbhspike.physics.spectra.primordial import ParametricSpectrum, validate_peak_normalization
from pbhspike.physics.validation import format_suggestion, validate_choice

_SPECTRUM_PREFIX = "spectrum."  # for a parameter that has the name of an option or a result
_OPTIONAL_NUMBERS = ("efolds", "phi_end", "light_fraction")  # of a spectrum; they may be None


def _estimate_pulsar_scores(store: ResultStore, parameters: ModelParameters) -> list[Estimate]:
    scores = induced_waves.compute_pulsar_scores(store, parameters)
    values = scores.alone, scores.with_binaries
    return [Estimate(value, "", Validity(scores.flags)) for value in values]


def _estimate_spike_result(
    store: ResultStore, parameters: ModelParameters, name: str
) -> Estimate | list[Estimate]:
    """Compute one of `SPIKE_RESULTS`, whose stages are slow to import."""
    from pbhspike.model import detection, evolution

    stages: dict[str, Callable[[ResultStore, ModelParameters], Estimate]] = {
        "swallowed": evolution.estimate_captured_fraction,
        "rho_100rs_msun_pc3": partial(evolution.estimate_reference_density, time_yr=0.0),
        "rho_100rs_today_msun_pc3": partial(evolution.estimate_reference_density, time_yr="today"),
        "margin": detection.estimate_margin,
        "search_margin": detection.estimate_search_margin,
    }
    if name != "events_per_year":
        return stages[name](store, parameters)
    events = detection.estimate_event_rate(store, parameters)
    return [
        Estimate(rate, events.unit, events.validity, convention=events.convention)
        for rate in events.band or ()
    ]


def _estimate_critical_radii(store: ResultStore, parameters: ModelParameters) -> list[Estimate]:
    return list(capture.estimate_critical_radii(store, parameters).values())


# By result: the stage that gives its estimate, or a list of them if it has several columns.
RESULTS: dict[str, Callable[[ResultStore, ModelParameters], Estimate | list[Estimate]]] = {
    "fraction": formation.estimate_fraction,
    "power_factor": formation.estimate_power_factor,
    "over_limit": formation.estimate_limit_excess,
    "mu": formation.estimate_mu_distortion,
    "a_s": partial(formation.estimate_pivot_observable, name="a_s"),
    "n_s": partial(formation.estimate_pivot_observable, name="n_s"),
    "r": partial(formation.estimate_pivot_observable, name="r"),
    "delta_n_eff": induced_waves.estimate_delta_n_eff,
    "lisa_snr": partial(induced_waves.estimate_wave_snr, detector="lisa"),
    "et_snr": partial(induced_waves.estimate_wave_snr, detector="et"),
    "et_d_snr": partial(induced_waves.estimate_wave_snr, detector="et-d"),
    "pulsar_score": _estimate_pulsar_scores,
    "critical_radii_pc": _estimate_critical_radii,
    **{name: partial(_estimate_spike_result, name=name) for name in SPIKE_RESULTS},
}
_RESULT_COLUMNS = {
    "critical_radii_pc": [f"r_c_{name}_pc" for name in MECHANISMS],
    "pulsar_score": ["pulsar_score", "pulsar_score_with_binaries"],
    "events_per_year": ["events_per_year", "events_per_year_ceiling"],
}
_CONVENTION_RESULTS = ("critical_radii_pc", *SPIKE_RESULTS)
# The results that a batch of spectra gives for each member, as that member would alone.
_BATCH_RESULTS = {"fraction", "power_factor", "over_limit", "mu", "pulsar_score"}
# These are quick too, but each point needs its own frequencies.
_WAVE_RESULTS = {"delta_n_eff", "lisa_snr", "et_snr", "et_d_snr"}
MAX_BATCH_SIZE = 32  # a larger one is no faster

type _Outcome = tuple[list[float], Flags]
"""The columns of one result at one point, and their flags."""


def _get_columns(result: str) -> list[str]:
    return _RESULT_COLUMNS.get(result, [result])


def _compute_outcomes(
    store: ResultStore, parameters: ModelParameters, name: str, shape: tuple[int, ...]
) -> list[_Outcome]:
    """Compute the result `name` at one point if `shape` is empty, or else at each of a batch."""
    result = RESULTS[name](store, parameters)
    estimates = result if isinstance(result, list) else [result]
    if any(np.shape(estimate.value) != shape for estimate in estimates):
        raise InputError("a point of a scan takes single values; make each array an axis.")
    flags = reduce(or_, (estimate.validity.flags for estimate in estimates))
    bits = np.broadcast_to(flags.bits, shape).tolist() if shape else [flags.union.bits]
    rows = np.reshape([estimate.value for estimate in estimates], (len(estimates), -1)).T
    return list(zip(rows.astype(float).tolist(), map(Flags, bits), strict=True))


def _get_spectrum_arguments(spectrum: Any) -> dict[str, Any]:
    """Return the constructor's arguments of a shape, or the keys of an entry."""
    if is_dataclass(spectrum):
        return {
            field.name: getattr(spectrum, field.name) for field in fields(spectrum) if field.init
        }
    return dict(spectrum) if isinstance(spectrum, Mapping | BaseModel) else {}


@cached()
def _vary_spectrum(
    store: ResultStore, spectrum: Any, values: Mapping[str, Any], cosmology: Cosmology
) -> Any:
    """Return the spectrum with other `values`; a potential has its own under `parameters`."""
    arguments = _get_spectrum_arguments(spectrum)
    constants = arguments.get("parameters", {})
    changes = {name: value for name, value in values.items() if name not in constants}
    if constants:
        changes["parameters"] = {name: values.get(name, value) for name, value in constants.items()}
    if is_dataclass(spectrum):
        return replace(spectrum, **changes)  # type: ignore[type-var]
    return load_spectrum(arguments | changes, cosmology)


def validate_scan(spectrum: Any, axis_names: Iterable[str], results: Sequence[str]) -> None:
    """Raise an `InputError` for an unknown axis or result.

    Parameters
    ----------
    spectrum : Spectrum, entry or None
        Its parameters may be axes, as may the options.
    axis_names, results : sequence of str
        The scan's axes and results.
    """
    arguments = _get_spectrum_arguments(spectrum)
    varied_names = [name.removeprefix(_SPECTRUM_PREFIX) for name in axis_names]
    validate_free_names("axes", varied_names, arguments)
    if "area" in arguments:
        fixed_names = [name for name, value in arguments.items() if value is not None]
        validate_peak_normalization(fixed_names + varied_names)
    candidates = arguments | dict(arguments.get("parameters", {}))
    spectrum_names = [
        name
        for name, value in candidates.items()
        if name != "shape" and (np.isscalar(value) or name in _OPTIONAL_NUMBERS)
    ]
    for name in axis_names:
        if name not in OPTION_FIELDS and name.removeprefix(_SPECTRUM_PREFIX) not in spectrum_names:
            known_names = [
                *OPTION_FIELDS,
                *(
                    _SPECTRUM_PREFIX + key if key in OPTION_FIELDS else key
                    for key in spectrum_names
                ),
            ]
            raise InputError(
                f"axes: {name!r} is no option, nor a parameter of the spectrum; "
                + format_suggestion(name, known_names)
            )
        if name not in OPTION_FIELDS and _SPECTRUM_PREFIX + name in axis_names:
            raise InputError(
                f"axes: {name} and {_SPECTRUM_PREFIX}{name} are one parameter; give one."
            )
    if "spectrum" in axis_names and not set(axis_names) <= OPTION_FIELDS.keys():
        raise InputError("axes: scan the spectrum, or its parameters, but not both.")
    if not results:
        raise InputError(f"results: give one or more of {', '.join(RESULTS)}.")
    for name in results:
        validate_choice("a result", name, RESULTS)


@dataclass(frozen=True)
class Scanner:
    """Evaluator of a scan's points.

    Attributes
    ----------
    store : ResultStore
        Holder of the results that points share.
    parameters : ModelParameters
        The options that no axis changes.
    spectrum : Spectrum, entry or None
        The spectrum whose parameters the axes may change. An entry need be valid only at the
        points.
    """

    store: ResultStore
    parameters: ModelParameters
    spectrum: Any

    def apply_point(self, point: Point) -> ModelParameters:
        """Return the parameters at `point`."""
        options = {name: value for name, value in point.items() if name in OPTION_FIELDS}
        parameters = load_parameters(options, self.parameters)
        spectrum_values = {
            name.removeprefix(_SPECTRUM_PREFIX): value
            for name, value in point.items()
            if name not in options
        }
        if not (spectrum_values or isinstance(self.spectrum, Mapping)):
            return parameters
        spectrum = _vary_spectrum(self.store, self.spectrum, spectrum_values, parameters.cosmology)
        return load_parameters({"spectrum": spectrum}, parameters)

    def group_points(
        self, points: Mapping[int, Point], results: Sequence[str]
    ) -> list[dict[int, Point]]:
        """Divide `points` into the groups that `compute_cells` takes, by index.

        Points that differ only in a shape's parameters form batches, if all `results` are quick.
        Any other point is a group of its own, in its original order.
        """
        shape = self.spectrum.get("shape") if isinstance(self.spectrum, Mapping) else None
        spectrum_class = SPECTRUM_CLASSES.get(str(shape), type(self.spectrum))
        is_quick = set(results) <= _BATCH_RESULTS | _WAVE_RESULTS
        if not (is_quick and issubclass(spectrum_class, ParametricSpectrum)):
            return [{index: point} for index, point in points.items()]
        groups = defaultdict(list)
        for index, point in points.items():
            options = (value for name, value in point.items() if name in OPTION_FIELDS)
            key = tuple(value if np.isscalar(value) else id(value) for value in options)
            groups[key].append((index, point))
        return [
            dict(batch)
            for group in groups.values()
            for batch in batched(group, MAX_BATCH_SIZE, strict=False)
        ]

    def _apply_batch(self, points: Sequence[Point]) -> ModelParameters | None:
        """Return parameters with one spectrum for each point, or None if they have other arrays."""
        parameters = self.apply_point(points[0])
        spectrum = parameters.spectrum
        if get_batch_shape(spectrum, formation.get_reference_mass(parameters)):
            return None
        columns = {
            name.removeprefix(_SPECTRUM_PREFIX): [point[name] for point in points]
            for name in points[0]
            if name not in OPTION_FIELDS
        }
        return parameters.replace_options(spectrum=replace(spectrum, **columns))

    def _select_valid_points(self, group: Mapping[int, Point]) -> dict[int, Point]:
        valid_points = {}
        for index, point in group.items():
            with suppress(Exception):
                self.apply_point(point)
                valid_points[index] = point
        return valid_points

    def _compute_batch(
        self, group: Mapping[int, Point], results: Sequence[str]
    ) -> dict[int, dict[str, _Outcome]]:
        """Return, by index, the outcome of each result that succeeds for the points all at once.

        Whatever raises an exception is left out, so that each point gets its own cause later.
        """
        if len(group) < 2:
            return {}
        try:
            parameters = self._apply_batch(list(group.values()))
        except Exception:
            valid_points = self._select_valid_points(group)
            is_smaller = len(valid_points) < len(group)
            return self._compute_batch(valid_points, results) if is_smaller else {}
        if parameters is None:
            return {}
        store, outcomes = self.store.create_scratch_store(), {}
        for name in _BATCH_RESULTS.intersection(results):
            with suppress(Exception):
                outcomes[name] = _compute_outcomes(store, parameters, name, (len(group),))
        return {
            index: {name: outcomes[name][position] for name in outcomes}
            for position, index in enumerate(group)
        }

    def _build_cells(
        self, point: Point, results: Sequence[str], values: Cells, flags: Flags, cause: str
    ) -> Cells:
        columns = [column for name in results for column in _get_columns(name)]
        cells: Cells = dict.fromkeys(columns, math.nan) | values
        if "convention" not in point and not set(results).isdisjoint(_CONVENTION_RESULTS):
            cells["convention"] = self.parameters.convention
        return cells | flags.row | {"refused": cause}

    def build_failed_cells(self, point: Point, results: Sequence[str], cause: str) -> Cells:
        """Return the cells of a point that gave no result, for the reason `cause`."""
        return self._build_cells(point, results, {}, Flags.from_conditions(failed=True), cause)

    def _compute_point(
        self, point: Point, results: Sequence[str], known_outcomes: Mapping[str, _Outcome]
    ) -> Cells:
        values: Cells = {}
        flags, causes = Flags(), []
        get_parameters = cache(partial(self.apply_point, point))
        for name in results:
            try:
                outcome = known_outcomes.get(name)
                outcome = outcome or _compute_outcomes(self.store, get_parameters(), name, ())[0]
            except InputError as error:
                flags |= Flags.from_conditions(refused=True)
                causes.append(str(error))
            except Exception as error:
                flags |= Flags.from_conditions(failed=True)
                causes.insert(0, describe_exception(error))
            else:
                values.update(zip(_get_columns(name), outcome[0], strict=True))
                flags |= outcome[1]
        return self._build_cells(point, results, values, flags, next(iter(causes), ""))

    def compute_cells(self, group: Mapping[int, Point], results: Sequence[str]) -> dict[int, Cells]:
        """Return the cells that follow the axes, for each point of a group from `group_points`.

        A result that raises an exception is NaN, with the cause in `refused`. The point then has
        the flag `refused` for an `InputError`, and `failed` for any other.
        """
        # The rows' flags replace the warnings.
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            outcomes = self._compute_batch(group, results)
            return {
                index: self._compute_point(point, results, outcomes.get(index, {}))
                for index, point in group.items()
            }


def describe_exception(error: Exception) -> str:
    """Return the type and the message of an unexpected exception, as one line."""
    return " ".join(f"{type(error).__name__}: {error}".split())


def build_row(point: Point, cells: Cells) -> dict[str, Any]:
    """Join a point and its cells. An axis with the name of a cell becomes `spectrum.NAME`."""
    axes = {_SPECTRUM_PREFIX + name if name in cells else name: point[name] for name in point}
    return axes | cells
