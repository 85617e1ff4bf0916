"""Checks of a config's files and models, so that bad input stops a run before any job starts.

The later stages are imported only for a config that needs them, since they would slow every start.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pbhspike.config import options
from pbhspike.config.input_files import find_gadget_executable
from pbhspike.config.predictions import DetectionConfig
from pbhspike.config.schema import Config
from pbhspike.exceptions import InputError, redirect_log_messages
from pbhspike.hints import describe_search_directory, use_hint_syntax
from pbhspike.io.coercion import load_parameters, load_spectrum
from pbhspike.io.pbhbounds import PROJECTION_REMARK, load_limit_entries
from pbhspike.model import formation
from pbhspike.model.capture import build_scenario_without_tides
from pbhspike.model.disk_store import DiskStore
from pbhspike.outputs.report import violations
from pbhspike.parameters.entries import SPECTRUM_ENTRIES, InflationFitEntry, PotentialEntry
from pbhspike.parameters.stages import ModelParameters
from pbhspike.physics.flags import FLAG_DESCRIPTIONS
from pbhspike.physics.formation.constraint_curves import is_overclosed
from pbhspike.physics.formation.potential_tuning import PotentialFit, format_parameter_values
from pbhspike.physics.numerics import build_decade_grid
from pbhspike.physics.spectra.primordial import PIVOT_PER_MPC, Enhanced, PlanckSpectrum
from pbhspike.physics.validity_ranges import COMPARABLE_MASS_RATIO

type NoteCallback = Callable[[str], None]

_MAX_LISTED_LIMITS = 5
_CONSTRAINT_KEYS = ("cosmology", "f_nl", "limits")


@contextmanager
def _use_config_key(key: str, report: NoteCallback | None) -> Iterator[None]:
    """Prefix the block's errors and notes with `key`; without `report`, drop the notes."""
    try:
        with redirect_log_messages(lambda note: report(f"{key}: {note}") if report else None):
            yield
    except InputError as error:
        raise InputError(f"config: {key}: {error}") from error


def _load_base_parameters(config: Config) -> ModelParameters:
    return load_parameters({"cosmology": dict(config.cosmology), "f_nl": config.f_nl})


def solve_inflation_spectra(config: Config, report: NoteCallback = print) -> Config:
    """Return `config` with each `inflation_making` or tuned potential in `spectra` fitted.

    That is done once for a run, not in every job, and the resolved config records the result.
    `report` receives the fitted values.
    """
    spectra = dict(config.spectra)
    for name, entry in config.spectra.items():
        if isinstance(entry, InflationFitEntry):
            with _use_config_key(f"spectra.{name}", report):
                parameters = _load_base_parameters(config).replace_options(spectrum=entry)
                fit: Any = formation.build_input_spectrum(DiskStore(persist=False), parameters)
            values = {"epsilon": fit.epsilon, "eta": fit.eta, "steps": fit.steps}
            spectra[name] = SPECTRUM_ENTRIES["inflation"].model_validate(values)
        elif isinstance(entry, PotentialEntry) and entry.needs_fit:
            with _use_config_key(f"spectra.{name}", None):
                base = _load_base_parameters(config)
                parameters = load_parameters({"spectrum": entry.model_dump()}, base)
                values = formation.compute_fitted_values(DiskStore(persist=False), parameters)
            changes = {"parameters": entry.parameters | values, "normalize": None, "tune": None}
            report(f"spectra.{name}: the fit gives {format_parameter_values(values)}")
            spectra[name] = entry.model_copy(update=changes)
    return config.model_copy(update={"spectra": spectra})


def _get_documented_benchmarks(config: Config) -> dict[float, float]:
    """Return f_h by heavy mass for the paper's benchmarks, if `config` has the default constraints.

    Their violations need no note, since the user did not choose them. The default config's
    comments state them, and the results carry their flags.
    """
    default = Config()
    if any(getattr(config, key) != getattr(default, key) for key in _CONSTRAINT_KEYS):
        return {}
    return {entry.heavy_mass: entry.heavy_fraction for entry in default.benchmarks.values()}


class _Preflight:
    """The checks of one config. None of them runs CAMB or reads the user's cache."""

    def __init__(self, config: Config, report: NoteCallback) -> None:
        self.config, self.report, self.dump = config, report, config.model_dump()
        self.store = DiskStore(persist=False)
        curves = load_limit_entries(self.dump["limits"]["files"], report)
        base = _load_base_parameters(config)
        self.base = base.replace_options(limits=curves, window=config.limits.window)
        masses = [benchmark.heavy_mass for benchmark in config.benchmarks.values()]
        self.extreme_masses = sorted({min(masses), max(masses)})
        self.spectra: dict[str, Any] = {}
        self.documented_benchmarks = _get_documented_benchmarks(config)

    def check_limits(self) -> None:
        curves, light = self.base.limits, self.config.light_pbhs
        is_short_list = len(curves) <= _MAX_LISTED_LIMITS
        for curve in curves:
            if PROJECTION_REMARK in curve.remark or (curve.remark and is_short_list):
                self.report(f"limits.files: {curve.name}: {curve.remark}")
        masses = build_decade_grid(light.min_mass, light.max_mass, light.points_per_decade)
        _, flags = self.base.constraints.compute_max_fraction(masses)
        indices = np.flatnonzero(flags.has_any("outside_limits"))
        if indices.size:
            segments = np.split(masses[indices], np.flatnonzero(np.diff(indices) > 1) + 1)
            ranges = " and ".join(f"{part[0]:.3g} to {part[-1]:.3g}" for part in segments)
            self.report(
                f"no limit covers m = {ranges} Msun; those masses are flagged outside_limits"
            )

    def load_spectra(self) -> None:
        for name, entry in self.dump["spectra"].items():
            with _use_config_key(f"spectra.{name}", self.report):
                parameters = load_parameters({"spectrum": entry}, self.base)
                spectrum = formation.build_input_spectrum(self.store, parameters)
                spectrum.compute_power(np.array([PIVOT_PER_MPC]), self.base.cosmology, 1.0)
            self.spectra[name] = spectrum

    def check_spectrum_constraints(self) -> None:
        """Report violations; a surrogate moves with the heavy mass, so try both extremes."""
        for name, spectrum in self.spectra.items():
            if isinstance(spectrum, PlanckSpectrum):
                continue
            is_surrogate = isinstance(spectrum, Enhanced)
            for mass in self.extreme_masses if is_surrogate else self.extreme_masses[:1]:
                if spectrum == Enhanced() and mass in self.documented_benchmarks:
                    continue
                parameters = self.base.replace_options(spectrum=spectrum, heavy_mass=mass)
                if spectrum == Enhanced():  # its f is within the spread of methods
                    observables = formation.compute_observables(self.store, parameters)
                    clauses = violations.describe_observable_violations(observables)
                    messages = [f"excluded: {clause}" for clause in clauses]
                else:
                    summary = formation.evaluate_constraints(self.store, parameters)
                    messages = violations.describe_violations(summary)
                qualifier = f" for M = {mass:g} Msun" if is_surrogate else ""
                for message in messages:
                    self.report(f"spectra.{name}{qualifier}: {message}")

    def check_mass_functions(self) -> None:
        for name, (spectrum, changes) in options.get_mass_function_options(self.dump).items():
            for mass in self.extreme_masses if spectrum else self.extreme_masses[:1]:
                changes |= {"heavy_mass": mass, "heavy_fraction": 0.0}
                changes["spectrum"] = self.spectra[spectrum] if spectrum else None
                self._check_mass_function(f"mass_functions.{name}", changes)

    def _check_mass_function(self, key: str, changes: dict[str, Any]) -> None:
        heavy_mass, spectrum = changes["heavy_mass"], changes["spectrum"]
        # The model's own note on a spectrum's masses does not name the heavy mass.
        with _use_config_key(key, None if spectrum else self.report):
            parameters = load_parameters(changes, self.base)
            light: Any = formation.select_populations(self.store, parameters)[1]
            masses = light.mass_function
            mean_mass = masses.compute_moment(1) / masses.compute_moment(0)
            if mean_mass >= heavy_mass:
                raise InputError(
                    f"the mass-weighted mean mass, {mean_mass:.3g} Msun, is not below every heavy "
                    "mass; the model needs m << M, so lower or narrow the mass function."
                )
            build_scenario_without_tides(self.store, parameters)
        if spectrum:
            summary = formation.compute_mass_function(self.store, parameters).power_factor_summary
            self.report(f"{key}: f_l = {light.fraction:.3g} for M = {heavy_mass:g} Msun; {summary}")

    def _check_detection(
        self, detection: dict[str, Any], heavy_masses: dict[str, float], key: str
    ) -> None:
        """Load the detector, and check the inspiral into each of `heavy_masses` under its key."""
        if detection == DetectionConfig().model_dump():
            return
        from pbhspike.model.detection import find_inspiral

        with _use_config_key(key, self.report):
            parameters = load_parameters(detection, self.base)
        for mass_key, heavy_mass in heavy_masses.items():
            with _use_config_key(mass_key, self.report):
                find_inspiral(self.store, parameters, heavy_mass)

    def check_benchmarks(self) -> None:
        light_pbhs, heavy_masses = self.config.light_pbhs, {}
        max_light_mass = max(light_pbhs.max_mass, *self.config.profile.light_masses)
        for name, benchmark in self.config.benchmarks.items():
            mass, fraction = benchmark.heavy_mass, benchmark.heavy_fraction
            heavy_masses[f"detection, for the benchmark {name}"] = mass
            conditions = {
                "comparable_masses": max_light_mass > COMPARABLE_MASS_RATIO * mass,
                "overfull": is_overclosed(fraction + light_pbhs.fraction),
            }
            notes = [
                f"results are flagged {flag} where {FLAG_DESCRIPTIONS[flag]}"
                for flag, applies in conditions.items()
                if applies
            ]
            result = self.base.constraints.evaluate_single_mass(mass, fraction)
            if result and result.is_violated and self.documented_benchmarks.get(mass) != fraction:
                violation = violations.describe_limit_excess(result)
                notes.append(f"{violation}; the results hold for this f_h only")
            for note in notes:
                self.report(f"benchmarks.{name}: {note}")
        self._check_detection(self.dump["detection"], heavy_masses, "detection")

    def _replace_inflation_fit(self, changes: dict[str, Any]) -> dict[str, Any]:
        """Return options with the fit's target masses in place of the fit, which takes a job."""
        targets = changes["spectrum"]
        self.base.replace_options(statistics=targets["statistics"])  # f_nl rejects `peaks`
        masses = {"heavy_mass": changes["heavy_mass"] or targets["heavy_mass"]}
        if changes["light_mass"] in (None, "spectrum"):
            masses |= {"light_mass": targets["light_mass"], "mass_cut": None}
        return options.omit_keys(changes, "spectrum") | masses

    def check_predictions(self) -> None:
        for name, prediction in self.dump["predictions"].items():
            key, heavy_masses = f"predictions.{name}", {}
            with _use_config_key(key, self.report):
                changes = options.get_prediction_options(self.dump, prediction)
                if isinstance(self.config.predictions[name].spectrum, InflationFitEntry):
                    changes = self._replace_inflation_fit(changes) | {"rescale": False}
                parameters = load_parameters(changes, self.base)
                if isinstance(parameters.spectrum, PotentialFit):  # its fit takes a job
                    heavy_masses = {key: changes["heavy_mass"]} if changes["heavy_mass"] else {}
                elif all(formation.select_populations(self.store, parameters)):
                    scenario = build_scenario_without_tides(self.store, parameters)
                    heavy_masses[key] = float(scenario.heavy_mass)
            detection = options.get_detection_options(self.dump, prediction)
            self._check_detection(detection, heavy_masses, key)

    def check_scans(self) -> None:
        for name, scan in self.dump["scans"].items():
            from pbhspike.model.scan import validate_scan

            with _use_config_key(f"scans.{name}", self.report):
                validate_scan(scan["spectrum"], list(scan["axes"]), scan["results"])
                if scan["spectrum"]["shape"] == "table":
                    load_spectrum(scan["spectrum"], self.base.cosmology)


def run_preflight(config: Config, report: NoteCallback) -> None:
    """Read every file that a config names, and check its models as far as is cheap.

    Parameters
    ----------
    config : Config
        The validated config.
    report : callable
        It receives each note, such as how a file was read, or which limit a spectrum violates.
    """
    with use_hint_syntax("config"):
        preflight = _Preflight(config, report)
        preflight.check_limits()
        preflight.load_spectra()
        preflight.check_spectrum_constraints()
        preflight.check_mass_functions()
        preflight.check_benchmarks()
        preflight.check_predictions()
        preflight.check_scans()
    find_gadget_executable(config)
    directory = config.simulations.gadget.snapshots
    if directory is not None and not Path(directory).is_dir():
        raise InputError(
            f"config: simulations.gadget.snapshots: {directory} is not a directory."
            f"{describe_search_directory(Path(directory))} Give GADGET-4's OutputDir."
        )
