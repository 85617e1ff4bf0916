"""Figure captions for the report and for manuscripts.

The catalogue's caption describes the default run. This module adds what depends on the config.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from pbhspike.outputs.catalogue.figures import load_figure_specs
from pbhspike.outputs.plots.selection import COSMOLOGICAL, Tables, is_sweep
from pbhspike.physics.flags import Flags

_CRITICAL_RADIUS_FIGURES = ("bounds", "bounds_fpbh")  # plotted in the config's convention
_RADIATION_TIDES_NOTE = (
    "The infall includes radiation-era tides, and lines are also faded within 1000 r_S and where "
    "they are upper limits. This calculation goes beyond Tolino et al. (arXiv:2606.25031) and has "
    "not been peer reviewed."
)
# A figure does not fade a whole curve for these flags, so its caption has to state them.
_NOTE_BY_FLAG = {
    "overfull": "In some cases the PBHs exceed the dark matter density (overclosure).",
    "unstable": "The radial-orbit instability is neglected, although it would occur and can lower "
    "the density by a factor of 100.",
}
# The catalogue's captions state that the surrogate spectrum is excluded for this heavy mass.
_DOCUMENTED_EXCLUDED_MASS = 1e3


def is_beyond_paper(name: str, convention: str) -> bool:
    """Return whether a figure shows a calculation that is not the paper's.

    Parameters
    ----------
    name : str
        Name of the figure in the catalogue.
    convention : str
        The config's `figures.convention`.
    """
    spec = load_figure_specs()[name]
    if name in _CRITICAL_RADIUS_FIGURES:
        return convention == COSMOLOGICAL
    is_new_simulation = spec.category == "Simulations" and not spec.number
    return is_new_simulation or spec.category in ("Predictions", "Beyond the paper")


def _select_flagged_rows(rows: pd.DataFrame, flag: str) -> pd.DataFrame:
    flags = Flags()
    for column in ("flags", "flags_spectrum"):
        if column in rows:
            flags |= Flags.from_strings(rows[column].fillna(""))
    return rows[pd.Series(flags.has_any(flag), rows.index)]


def _find_excluded_models(tables: Tables, surrogates: list[str]) -> Iterator[str]:
    documented_benchmarks = []
    if (scales := tables.get("scales")) is not None:
        is_documented = scales["heavy_mass_msun"] == _DOCUMENTED_EXCLUDED_MASS
        documented_benchmarks = list(scales["benchmark"][is_documented])
    for table in tables.values():
        rows = _select_flagged_rows(table, "excluded")
        if "prediction" in rows:
            yield from (f"the model {name}" for name in rows["prediction"].unique())
        elif {"benchmark", "spectrum"} <= set(rows):
            is_stated = rows["spectrum"].isin(surrogates)
            is_stated &= rows["benchmark"].isin(documented_benchmarks)
            yield from (f"the spectrum {name}" for name in rows["spectrum"][~is_stated].unique())


def build_caption(name: str, tables: Tables, presentation: Mapping[str, Any]) -> str:
    """Return the caption of a figure as plain text, without its title.

    Parameters
    ----------
    name : str
        Name of the figure in the catalogue.
    tables : mapping of str to pandas.DataFrame
        Result tables by name. Only those that the figure reads are used.
    presentation : mapping
        The `convention` of the figures, and the names of the surrogate spectra as `stand_ins`.
    """
    spec = load_figure_specs()[name]
    tables = {table: tables[table] for table in spec.tables if table in tables}
    has_sweep = "scales" in tables and is_sweep(tables["scales"])
    sentences = [spec.sweep_caption if has_sweep and spec.sweep_caption else spec.caption]
    if models := dict.fromkeys(_find_excluded_models(tables, presentation["stand_ins"])):
        sentences.append(f"Observations exclude {' and '.join(models)}.")
    for flag, note in _NOTE_BY_FLAG.items():
        if any(len(_select_flagged_rows(rows, flag)) for rows in tables.values()):
            sentences.append(note)
    if name in _CRITICAL_RADIUS_FIGURES and presentation["convention"] == COSMOLOGICAL:
        sentences.append(_RADIATION_TIDES_NOTE)
    return " ".join(sentences)
