"""The variants of a benchmark that one job tabulates: by convention, spectrum and light mass."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from pbhspike.io.coercion import load_parameters, load_spectrum
from pbhspike.model.cache import ResultStore
from pbhspike.parameters.stages import ModelParameters
from pbhspike.pipeline.job import Job


class Variant(NamedTuple):
    """A model's parameters, with the leading columns of its rows in a table."""

    labels: dict[str, Any]
    parameters: ModelParameters


def load_job_spectra(job: Job, parameters: ModelParameters) -> dict[str, Any]:
    """Return the spectra of the rule's `spectra`, by name."""
    entries = job.params.spectra.items()
    return {name: load_spectrum(entry, parameters.cosmology) for name, entry in entries}


def build_spectrum_variants(
    job: Job, parameters: ModelParameters, conventions: Iterable[str]
) -> list[Variant]:
    """Return a variant for each of `conventions` and each of the rule's `spectra`."""
    spectra = load_job_spectra(job, parameters)
    return [
        Variant(
            {"benchmark": job.wildcards.benchmark, "convention": convention, "spectrum": name},
            parameters.replace_options(convention=convention, spectrum=spectrum),
        )
        for convention in conventions
        for name, spectrum in spectra.items()
    ]


def iterate_light_mass_variants(job: Job, parameters: ModelParameters) -> Iterator[Variant]:
    """Yield each spectrum's variant for each of the rule's `light_masses` or `mass_functions`.

    A mass function that a spectrum makes goes with that spectrum only.
    """
    for labels, variant in build_spectrum_variants(job, parameters, job.params.conventions):
        for mass in getattr(job.params, "light_masses", ()):
            yield Variant(labels | {"m_msun": mass}, variant.replace_options(light_mass=mass))
        for name, (spectrum_name, options) in getattr(job.params, "mass_functions", {}).items():
            if spectrum_name in (None, labels["spectrum"]):
                yield Variant(labels | {"mass_function": name}, load_parameters(options, variant))


def tabulate_variants(
    build_table: Callable[..., pd.DataFrame],
    store: ResultStore,
    variants: Iterable[Variant],
    *arguments: Any,
) -> pd.DataFrame:
    """Join `build_table(store, parameters, *arguments)` of all `variants`, each with its labels."""
    # Without `prepend_labels`, or an edit to its module would rerun the spikes' evolution.
    parts = []
    for labels, parameters in variants:
        table = build_table(store, parameters, *arguments).assign(**labels)
        parts.append(table[list(labels | dict.fromkeys(table))])
    return pd.concat(parts)
