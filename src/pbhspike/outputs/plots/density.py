"""Figure `density`: the inner spike at formation and later, against the detection threshold."""

from collections.abc import Iterator
from typing import Any

from matplotlib.figure import Figure

from pbhspike.outputs.plots import labels, panels, selection, style
from pbhspike.outputs.plots.selection import Settings, Tables
from pbhspike.outputs.tables.filters import select_rows

_DENSITY = "rho_msun_pc3"
# A detector probes only the inner spike, which is also where the conventions differ most.
_MAX_R_OVER_RS = 1e6


def _iter_curves(tables: Tables, settings: Settings, **case: Any) -> Iterator[panels.Curve]:
    """Yield each convention's initial and evolved density, and then that of particles."""
    initial = select_rows(tables["density"], **case)
    evolved = tables["density_evolved"]
    evolved = select_rows(evolved, time_yr=evolved["time_yr"].max(), **case)
    for convention in selection.choose_conventions(tables["density"], settings["convention"]):
        line_kwargs = style.CONVENTION_STYLES[convention]
        rows = select_rows(initial, convention=convention)
        yield rows, {"color": line_kwargs["color"], **panels.AT_FORMATION_STYLE}
        yield select_rows(evolved, convention=convention), line_kwargs
    # The flags apply to the PBHs' density, not to that of particles.
    particles = rows[["benchmark", "r_over_rs"]].assign(flags="ok")
    particles[_DENSITY] = rows["rho_settled_particles_msun_pc3"]
    yield (
        particles,
        {"color": "0.6", "linewidth": 0.9, "zorder": 1, "label": "particle dark matter"},
    )


def _plot_benchmark_panels(tables: Tables, light_mass: float, settings: Settings) -> Figure:
    figure, cases = panels.create_case_panels(tables["scales"], tables["density"], settings, (1, 1))
    for axes, case in cases:
        for rows, line_kwargs in _iter_curves(tables, settings, m_msun=light_mass, **case):
            inner = rows[rows["r_over_rs"] <= _MAX_R_OVER_RS]
            inner[_DENSITY] = selection.mask_nonpositive(inner[_DENSITY])
            panels.plot_columns(axes, inner, "r_over_rs", _DENSITY, **line_kwargs)
        summary = select_rows(tables["summary"], benchmark=case["benchmark"]).iloc[0]
        threshold = summary.get(panels.THRESHOLD_COLUMN)
        panels.mark_detection_threshold(axes, summary.get("detector"), threshold)
        axes.margins(x=0, y=0.08)
        panels.set_log_axes(axes, labels.RADIUS, labels.DENSITY)
    return figure


def _plot_sweep(tables: Tables, light_mass: float, settings: Settings) -> Figure:
    spectra = tables["density"]["spectrum"].unique()[-2:]
    titles = [labels.format_spectrum_label(spectrum, settings) for spectrum in spectra]
    sweep = panels.SweepPanels(tables["scales"], titles)
    # The flags apply to the PBHs' density, not to the thresholds.
    summary = tables["summary"].drop_duplicates("benchmark").assign(flags="ok")
    for axes, spectrum in zip(sweep.grid[0], spectra, strict=True):
        curves = _iter_curves(tables, settings, m_msun=light_mass, spectrum=spectrum, r_over_rs=100)
        for rows, line_kwargs in curves:
            sweep.plot_column(axes, rows, _DENSITY, **line_kwargs)
        for detector, rows in summary.groupby("detector") if "detector" in summary else ():
            label = panels.format_threshold_label(detector)
            sweep.plot_column(axes, rows, panels.THRESHOLD_COLUMN, color="k", ls=":", label=label)
    return sweep.finalize_figure(labels.INNER_DENSITY)


def plot_figure(tables: Tables, settings: Settings) -> Figure:
    """Plot the spike's density for the first light mass, at formation and at the latest time.

    Parameters
    ----------
    tables : Tables
        The tables that figures.toml lists for the figure, by name.
    settings : Settings
        The figure's name and options, and the config values that it uses.
    """
    light_mass = tables["density"]["m_msun"].iloc[0]
    plot_layout = _plot_sweep if selection.is_sweep(tables["scales"]) else _plot_benchmark_panels
    figure = plot_layout(tables, light_mass, settings)
    figure.suptitle(labels.format_mass("m", light_mass))
    time_yr = labels.format_number(tables["density_evolved"]["time_yr"].max(), 2)
    at_formation = labels.create_legend_handle("at formation", **panels.AT_FORMATION_STYLE)
    labels.add_legend(figure, [at_formation, labels.create_legend_handle(f"after ${time_yr}$ yr")])
    return figure
