"""A theory and two likelihoods for the sampler Cobaya. docs/cobaya.md shows how to use them."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np

from pbhspike.exceptions import (
    InputError,
    ModelWarning,
    describe_missing_extra,
    redirect_log_messages,
)
from pbhspike.io.coercion import load_parameters
from pbhspike.io.pulsar_timing import load_free_spectrum
from pbhspike.model.cache import ResultStore
from pbhspike.model.disk_store import DiskStore
from pbhspike.model.formation import (
    build_input_spectrum,
    build_total_spectrum,
    estimate_mu_distortion,
    estimate_pivot_observable,
    get_reference_mass,
)
from pbhspike.model.induced_waves import (
    compute_induced_waves,
    estimate_delta_n_eff,
    estimate_wave_snr,
)
from pbhspike.model.likelihood import compute_constraint_ln_likelihood, compute_log10_fraction
from pbhspike.parameters.entries import INFLATION_SHAPES, SPECTRUM_ENTRIES
from pbhspike.parameters.stages import OPTION_FIELDS, ModelParameters
from pbhspike.physics.formation.potential_tuning import validate_free_names
from pbhspike.physics.numerics import FloatArray, build_decade_grid
from pbhspike.physics.spectra.formula import find_parameter_names
from pbhspike.physics.spectra.inflaton import InflationModel
from pbhspike.physics.spectra.primordial import PIVOT_PER_MPC, validate_peak_normalization
from pbhspike.physics.validation import format_suggestion, validate_choice

try:
    from cobaya.likelihood import Likelihood
    from cobaya.log import LoggedError
    from cobaya.theory import Theory
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(describe_missing_extra("cobaya", "cobaya")) from error

_DERIVED_PARAMETERS: dict[str, Callable[[ResultStore, ModelParameters], Any]] = {
    "log10_f_pbh": compute_log10_fraction,
    "mu": estimate_mu_distortion,
    "snr_lisa": partial(estimate_wave_snr, detector="lisa"),
    "snr_et": partial(estimate_wave_snr, detector="et"),
    "snr_et_d": partial(estimate_wave_snr, detector="et-d"),
    "delta_n_eff": estimate_delta_n_eff,
}
_PIVOT_PARAMETERS: dict[str, Callable[[ResultStore, ModelParameters], Any]] = {
    name: partial(estimate_pivot_observable, name=name) for name in ("a_s", "n_s", "r")
}

# The fields of `Cosmology`, by their names in Cobaya's camb.
_CAMB_NAMES = {
    "H0": "h0",
    "ombh2": "ombh2",
    "omch2": "omch2",
    "mnu": "mnu_ev",
    "nnu": "n_eff",
    "TCMB": "t_cmb_k",
    "As": "a_s",
    "ns": "n_s",
}
_COSMOLOGY_FIELDS = _CAMB_NAMES | {name: name for name in _CAMB_NAMES.values()}
_CAMB_K_PER_MPC = build_decade_grid(1e-7, 1e4, 200)

_BIBTEX = """@article{Tolino:2026,
    author = "Tolino, Agnese and Scarcella, Francesca and Kavanagh, Bradley J. and
        De Romeri, Valentina and Gaggero, Daniele",
    title = "{The swallowed spike: the formation of light primordial black hole structures
        around heavy seeds}",
    eprint = "2606.25031",
    archivePrefix = "arXiv",
    year = "2026"
}
"""


class _Citable:
    """The version for a chain's metadata, and the reference for `cobaya-bib`."""

    def get_version(self) -> str:
        """Return the version of pbhspike."""
        return version("pbhspike")

    @classmethod
    def get_bibtex(cls) -> str:
        """Return the paper's BibTeX entry."""
        return _BIBTEX


def _build_camb_table(power: FloatArray) -> dict[str, Any]:
    return {"kmin": _CAMB_K_PER_MPC[0], "kmax": _CAMB_K_PER_MPC[-1], "Pk": power}


def _compute_scalar_table(store: ResultStore, parameters: ModelParameters) -> dict[str, Any]:
    k = np.append(_CAMB_K_PER_MPC, PIVOT_PER_MPC * np.exp([-0.5, 0.5]))
    spectrum = build_total_spectrum(store, parameters)
    *power, below, above = spectrum.compute_power(
        k, parameters.cosmology, get_reference_mass(parameters)
    )
    n_s = 1 + np.log(above / below)
    return _build_camb_table(np.array(power)) | {"effective_ns_for_nonlinear": n_s}


def _compute_tensor_table(store: ResultStore, parameters: ModelParameters) -> dict[str, Any]:
    model = build_input_spectrum(store, parameters)
    assert isinstance(model, InflationModel)
    return _build_camb_table(model.compute_tensor_power(_CAMB_K_PER_MPC, parameters.cosmology))


_CAMB_TABLES = {
    "primordial_scalar_pk": _compute_scalar_table,
    "primordial_tensor_pk": _compute_tensor_table,
}


class PBHs(_Citable, Theory):
    """The PBHs and the waves of `spectrum`, an entry as in a config's `spectra`.

    `input_names` are the sampler's parameters that complete it, or that are options of a `Model`.
    `options` holds those options that stay fixed. The cosmology takes any of camb's H0, ombh2,
    omch2, mnu, nnu, TCMB, As and ns. It derives log10_f_pbh, mu, snr_lisa, snr_et, snr_et_d and
    delta_n_eff, and for a model of inflation a_s, n_s and r. It gives camb the primordial power.
    A point that pbhspike cannot compute is rejected.
    """

    spectrum: Mapping[str, Any] | None = None
    input_names: Sequence[str] = ()
    options: Mapping[str, Any] | None = None

    def initialize(self) -> None:
        """Validate the settings, and load the fixed options."""
        if not isinstance(self.spectrum, Mapping):
            raise LoggedError(self.log, "spectrum: give an entry, such as {shape: lognormal}.")
        if not isinstance(self.input_names, list | tuple):
            raise LoggedError(self.log, "input_names: give a list, such as [amplitude, width].")
        try:
            self._base_parameters = load_parameters(self.options or {})
        except (InputError, TypeError) as error:
            raise LoggedError(self.log, "options: %s", error) from error
        self._entry, self._has_rejected = dict(self.spectrum), False
        self._shape: Any = self._entry.get("shape", "table" if "file" in self._entry else None)
        try:
            self._resolve_input_names()
        except InputError as error:
            raise LoggedError(self.log, "%s", error) from error
        self._derivations = _DERIVED_PARAMETERS
        if self._shape in INFLATION_SHAPES:
            self._derivations = _DERIVED_PARAMETERS | _PIVOT_PARAMETERS
        self._required_names: set[str] = set()
        self._frequency_grids: set[tuple[float, ...]] = set()
        self._cmb_choices: set[bool] = set()
        self._store = DiskStore(persist=False)  # a chain never revisits a point

    def _resolve_input_names(self) -> None:
        """Find the names that belong to the spectrum, and reject one that belongs to nothing."""
        validate_choice("spectrum.shape", self._shape, SPECTRUM_ENTRIES)
        self._entry_keys = SPECTRUM_ENTRIES[self._shape].model_fields.keys() - {"shape"}
        formula = self._entry.get("formula")
        self._formula_names = find_parameter_names(formula) if isinstance(formula, str) else []
        validate_free_names("input_names", self.input_names, self._entry)
        known_names = [*self._formula_names, *sorted(self._entry_keys)]
        known_names += [*OPTION_FIELDS, *_COSMOLOGY_FIELDS]
        for name in self.input_names:
            if name not in known_names:
                raise InputError(
                    f"input_names: {name!r} is no parameter of the spectrum or the cosmology, nor "
                    f"an option; {format_suggestion(str(name), known_names)}"
                )
        if self._shape == "lognormal":
            fixed_names = [name for name, value in self._entry.items() if value is not None]
            validate_peak_normalization([*fixed_names, *self.input_names])

    def get_can_support_params(self) -> list[str]:
        """Return the names of the sampled inputs, and those of camb's cosmology."""
        return list(dict.fromkeys([*self.input_names, *_CAMB_NAMES]))

    def get_can_provide_params(self) -> list[str]:
        """Return the names of the derived parameters."""
        return [name for name in self._derivations if name not in self.input_names]

    def must_provide(self, **requirements: Any) -> None:
        """Record what a likelihood, camb or the output requires."""
        super().must_provide(**requirements)
        self._required_names |= requirements.keys()
        if "ln_allowed" in requirements:
            self._cmb_choices.add((requirements["ln_allowed"] or {}).get("cmb", True))
        if "induced_waves" in requirements:
            self._frequency_grids.add(tuple(requirements["induced_waves"]["frequency_hz"]))
        if "primordial_tensor_pk" in requirements and self._shape not in INFLATION_SHAPES:
            message = "the shape %s has no tensor modes; remove WantTensors, or give a potential."
            raise LoggedError(self.log, message, self._shape)

    def calculate(self, state: dict[str, Any], want_derived: bool = True, **values: float) -> bool:
        """Fill `state` for one point, and return whether the point is valid."""
        try:
            with (
                warnings.catch_warnings(action="ignore", category=ModelWarning),
                redirect_log_messages(self.log.debug),
            ):
                state.update(self._compute_state(self._load_parameters(values)))
        except InputError as error:
            # A mistake in the settings rejects every point, so the first reason is shown.
            report = self.log.debug if self._has_rejected else self.log.warning
            report("Rejected %s, and any like it from now on: %s", values, error)
            self._has_rejected = True
            return False
        return True

    def _load_parameters(self, values: Mapping[str, float]) -> ModelParameters:
        """Load one point. The spectrum takes a name that a model has too, such as sigma."""
        entry, constants, options, cosmology = dict(self._entry), {}, {}, {}
        for name, value in values.items():
            if name in self._formula_names:
                constants[name] = value
                if name not in self._entry_keys:  # a constant may be a key of the entry
                    entry.pop(name, None)
            elif name in self._entry_keys:
                entry[name] = value
            elif name in _COSMOLOGY_FIELDS:
                cosmology[_COSMOLOGY_FIELDS[name]] = value
            else:
                options[name] = value
        if constants:
            entry["parameters"] = {**entry.get("parameters", {}), **constants}
        base = self._base_parameters
        changes = {"spectrum": entry, "cosmology": replace(base.cosmology, **cosmology)}
        return load_parameters(options | changes, base)

    def _compute_state(self, parameters: ModelParameters) -> dict[str, Any]:
        """Compute only the results that are required."""
        store = self._store
        build_input_spectrum(store, parameters)  # rejects an invalid point, whatever is required
        values = {
            name: float(derive(store, parameters))
            for name, derive in self._derivations.items()
            if name in self._required_names
        }
        waves = {
            frequencies: compute_induced_waves(store, parameters, np.array(frequencies))
            for frequencies in self._frequency_grids
        }
        tables = {
            name: compute_table(store, parameters)
            for name, compute_table in _CAMB_TABLES.items()
            if name in self._required_names
        }
        return tables | {
            "derived": {name: values[name] for name in self.output_params},
            "values": values,
            "waves": waves,
            "ln_allowed": {
                cmb: compute_constraint_ln_likelihood(store, parameters, cmb)
                for cmb in self._cmb_choices
            },
        }

    def get_param(self, p: str) -> float:
        """Return a derived parameter, which need not be listed in `params`."""
        return self.current_state["values"][p]

    def get_primordial_scalar_pk(self) -> dict[str, Any]:
        """Return the curvature power, for camb with `external_primordial_pk`."""
        return self.current_state["primordial_scalar_pk"]

    def get_primordial_tensor_pk(self) -> dict[str, Any]:
        """Return the tensor power of a model of inflation, for camb with `WantTensors`."""
        return self.current_state["primordial_tensor_pk"]

    def get_induced_waves(self, frequency_hz: Sequence[float]) -> FloatArray:
        """Omega h^2, at frequencies that were required as {"frequency_hz": [...]}."""
        return self.current_state["waves"][tuple(frequency_hz)]

    def get_ln_allowed(self, cmb: bool = True) -> float:
        """Return the log-likelihood of the abundance limits, FIRAS, LVK and, if `cmb`, Planck."""
        return self.current_state["ln_allowed"][cmb]


class PulsarTiming(_Citable, Likelihood):
    """The score `alone` of `pulsar_score`. If log10_B is a parameter, those binaries are added.

    `data` is a directory in ceffyl's format, in place of the fit to NANOGrav's 15 years.
    `bin_count` is the number of frequency bins, by default up to 14.
    """

    data: str | None = None
    bin_count: int | None = None

    def initialize(self) -> None:
        """Load the data."""
        try:
            self._free_spectrum = load_free_spectrum(self.data, self.bin_count)
        except InputError as error:
            raise LoggedError(self.log, "%s", error) from error

    def get_can_support_params(self) -> list[str]:
        """Return the name of the binaries' amplitude."""
        return ["log10_B"]

    def get_requirements(self) -> dict[str, Any]:
        """Require the induced waves at the data's frequencies."""
        return {"induced_waves": {"frequency_hz": self._free_spectrum.frequency_hz.tolist()}}

    def logp(self, **values: Any) -> float:
        """Return ln L, relative to the best fit of binaries alone."""
        waves = self.provider.get_induced_waves(self._free_spectrum.frequency_hz.tolist())
        binaries = self._free_spectrum.compute_binary_background(values.get("log10_B", -np.inf))
        return float(self._free_spectrum.compute_score(waves + binaries))


class Allowed(_Citable, Likelihood):
    """-1.92 times the sum of (value / limit)^2, which puts each limit at 95%.

    The values are f, whose limit is at most 1, the f of evaporated PBHs, mu, the induced waves
    at 25 Hz, and the deviations from the CMB's A_s, n_s and r or from its power. With
    `cmb` false it omits those deviations, for use beside a likelihood of the CMB.
    """

    cmb: bool = True

    def get_requirements(self) -> dict[str, Any]:
        """Require the constraints' log-likelihood."""
        return {"ln_allowed": {"cmb": self.cmb}}

    def logp(self, **_: Any) -> float:
        """Return that log-likelihood."""
        return self.provider.get_ln_allowed(self.cmb)
