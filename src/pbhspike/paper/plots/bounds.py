"""Figures `bounds`, `bounds_fpbh` and `bounds_cosmological`: each torque's critical radius."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pbhspike.outputs.plots import labels, panels, selection, style
from pbhspike.outputs.plots.selection import COSMOLOGICAL, Settings, Tables
from pbhspike.outputs.plots.style import GREY, StyleKwargs
from pbhspike.outputs.tables.filters import select_rows

_R_C = "r_c_over_rs"
_BOUNDARY_STYLE: StyleKwargs = {"color": GREY, "linewidth": 0.7}


def _replace_bounds(radii: pd.DataFrame, survival_radii: pd.DataFrame) -> pd.DataFrame:
    """Replace each curve that is only an upper bound by the simulated radius of 50% survival."""
    if "error_r50_over_rs" not in survival_radii:
        return radii
    medians = selection.restrict_flags(survival_radii, "r50_over_rs")
    medians = select_rows(medians, convention=COSMOLOGICAL)
    # A simulated radius has a sampling error above round-off.
    medians = medians[medians["error_r50_over_rs"] > 1e-6 * medians["r50_over_rs"]]
    medians = medians.assign(r_c_over_rs=medians["r50_over_rs"], is_bound=False, is_simulated=True)
    curves = []
    groups = radii.groupby(["benchmark", "mechanism", "spectrum"], sort=False, dropna=False)
    for (benchmark, mechanism, spectrum), rows in groups:
        simulated = select_rows(medians, benchmark=benchmark, spectrum=spectrum)
        if rows["is_bound"].all() and len(simulated):
            curves.append(simulated.assign(mechanism=str(mechanism)))
        else:
            curves.append(selection.restrict_flags(rows, _R_C))
    return pd.concat(curves, ignore_index=True)


def _iter_curves(radii: pd.DataFrame, settings: Settings) -> Iterator[panels.Curve]:
    """Yield the curve of each mechanism, per spectrum if it depends on one."""
    spectra = list(radii["spectrum"].dropna().unique())
    groups = radii.groupby(["mechanism", "spectrum"], sort=False, dropna=False)
    for (mechanism, spectrum), rows in groups:
        color, label = style.get_mechanism_style(str(mechanism))
        line_kwargs = {"color": color}
        if spectrum in spectra:
            label += f", {labels.format_spectrum_label(str(spectrum), settings)}"
            line_kwargs["linestyle"] = style.get_cycle_linestyle(spectra.index(spectrum))
        if rows["is_bound"].any():
            label += ", upper limit"
        elif rows["is_simulated"].any():
            label += ", simulated"
        yield rows, line_kwargs | {"label": label}


def _build_comparison_style(rows: pd.DataFrame, settings: Settings) -> StyleKwargs:
    line_kwargs = style.CONVENTION_STYLES[rows["convention"].iloc[0]]
    spectrum_label = labels.format_spectrum_label(rows["spectrum"].iloc[0], settings)
    return line_kwargs | {"linewidth": 1.0, "label": f"{line_kwargs['label']}, {spectrum_label}"}


def _mark_mass_window(axes: Axes, window: list[float]) -> None:
    """Draw a bracket at the bottom of the panel; full-height lines would cross the labels."""
    line_kwargs = {"transform": axes.get_xaxis_transform(), **_BOUNDARY_STYLE}
    axes.vlines(window, 0.03, 0.05, **line_kwargs)
    labels.label_curve(axes.plot(window, [0.05, 0.05], **line_kwargs), r"$f_\ell = 1$ allowed")


def _plot_panel(axes: Axes, radii: pd.DataFrame, r_sp: float, settings: Settings) -> None:
    """Plot one benchmark's critical radii, shaded up to the spike radius `r_sp` (in r_S)."""
    min_radius = min([*radii[_R_C].dropna(), r_sp])
    span = max(r_sp / min_radius, 1e3)  # each margin is a power of it, and holds one label
    # A curve just beyond r_sp needs space for its label. One far beyond it is omitted.
    curve_minima = radii.groupby(["mechanism", "spectrum"], dropna=False)[_R_C].transform("min")
    is_shown = curve_minima < r_sp * span**0.15
    y_min = min_radius / span**0.4
    y_max = max([r_sp, *curve_minima[is_shown]]) * span**0.18
    if y_min < 1:
        y_min = min(1, min_radius / 3)  # no shell turns around inside the horizon
    xlim = radii["m_msun"].min(), radii["m_msun"].max()
    panels.set_log_axes(axes, labels.LIGHT_MASS, labels.R_TA, xlim=xlim, ylim=(y_min, y_max))
    for rows, line_kwargs in _iter_curves(radii, settings):
        if rows[_R_C].isna().all():
            note = f"no critical radius: {line_kwargs['label']}"
            labels.add_note(axes, note, (1, 0.15), color=GREY)
        if is_shown[rows.index].any():
            r_c, color = rows[_R_C].clip(upper=r_sp), line_kwargs["color"]
            axes.fill_between(rows["m_msun"], r_c, r_sp, color=color, alpha=0.1, linewidth=0)
            panels.plot_columns(axes, rows, "m_msun", _R_C, **line_kwargs)
    axes.axhspan(r_sp, y_max, color=style.OUT_OF_RANGE_COLOR, linewidth=0, zorder=0)
    axes.axhline(r_sp, **_BOUNDARY_STYLE)
    labels.label_region(axes, f"beyond {labels.R_SP}", xlim, (r_sp, y_max), color=GREY)
    if not radii["is_bound"].any():  # shells below an upper bound may still escape
        y_range = y_min, min_radius
        text = "captured" if (radii["convention"] == COSMOLOGICAL).any() else "swallowed"
        labels.label_region(axes, text, xlim, y_range, style="italic", fontsize="medium")
    if settings["window"]:
        _mark_mass_window(axes, settings["window"])


def _plot_benchmark_panels(
    scales: pd.DataFrame, radii: pd.DataFrame, comparison: pd.DataFrame, settings: Settings
) -> Figure:
    has_wide_range = scales["r_sp_over_rs"].max() > 1e8 * radii[_R_C].min()
    figure, stacks = panels.create_panels(len(scales), [3.5 if has_wide_range else 2.9])
    for [axes], scales_row in zip(stacks, scales.to_dict("records"), strict=True):
        benchmark, r_sp = scales_row["benchmark"], scales_row["r_sp_over_rs"]
        _plot_panel(axes, select_rows(radii, benchmark=benchmark), r_sp, settings)
        if len(rows := select_rows(comparison, benchmark=benchmark)):
            line_kwargs = _build_comparison_style(rows, settings)
            panels.plot_columns(axes, rows, "m_msun", _R_C, **line_kwargs)
        light_fraction = r"f_\mathrm{max}(m)"
        if settings["abundance"] == "fixed":
            light_fraction = labels.format_number(scales_row["light_fraction"])
        title = labels.format_benchmark_title(scales_row, settings)
        axes.set_title(rf"{title}, $f_\ell = {light_fraction}$")
    return figure


def _plot_sweep(
    scales: pd.DataFrame, radii: pd.DataFrame, comparison: pd.DataFrame, settings: Settings
) -> Figure:
    # Simulated radii exist for fewer light masses, so choose among those that all curves have.
    row_counts = radii.groupby("m_msun")["m_msun"].transform("size")
    common = radii[row_counts == row_counts.max()]
    masses = sorted({selection.find_typical_light_mass(common), common["m_msun"].max()})
    sweep = panels.SweepPanels(scales, [labels.format_mass("m", mass) for mass in masses])
    for axes, mass in zip(sweep.grid[0], masses, strict=True):
        for rows, line_kwargs in _iter_curves(select_rows(radii, m_msun=mass), settings):
            sweep.plot_column(axes, rows, _R_C, **line_kwargs)
        if len(rows := select_rows(comparison, m_msun=mass)):
            sweep.plot_column(axes, rows, _R_C, **_build_comparison_style(rows, settings))
        sweep.plot_column(axes, scales, "r_sp_over_rs", label=labels.R_SP, **_BOUNDARY_STYLE)
    figure = sweep.finalize_figure(labels.R_C)
    min_radius = min([*radii[_R_C].dropna(), *scales["r_sp_over_rs"]])
    axes.set_ylim(min_radius / 10, 100 * scales["r_sp_over_rs"].max())
    return figure


def plot_figure(tables: Tables, settings: Settings) -> Figure:
    """Plot the critical radii against the light mass, or for a sweep against the heavy mass.

    With ``settings["compare"]``, that convention's adiabatic radius for the first spectrum is
    overlaid. With the table `survival_radii`, simulated radii replace upper bounds.

    Parameters
    ----------
    tables : Tables
        The tables that figures.toml lists for the figure, by name.
    settings : Settings
        The figure's name and options, and the config values that it uses.
    """
    table = select_rows(tables["critical_radius"], abundance=settings["abundance"])
    convention = selection.resolve_convention(table, settings["convention"])
    radii = select_rows(table, convention=convention).assign(is_simulated=False)
    if "survival_radii" in tables:
        radii = _replace_bounds(radii, tables["survival_radii"])
    comparison = select_rows(table, convention=settings.get("compare"), mechanism="adiabatic")
    comparison = comparison[comparison["spectrum"].isin(comparison["spectrum"].iloc[:1])]
    plot_layout = _plot_sweep if selection.is_sweep(tables["scales"]) else _plot_benchmark_panels
    figure = plot_layout(tables["scales"], radii, comparison, settings)
    if convention != "published":
        label = style.CONVENTION_STYLES[convention]["label"]
        figure.suptitle(label[0].upper() + label[1:])
    return figure
