"""The tables of one spike's density profile and evolution; beyond arXiv:2606.25031."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pbhspike.outputs.tables.rows import build_rows
from pbhspike.outputs.tables.spike_columns import compute_profile_columns
from pbhspike.physics.numerics import build_decade_grid
from pbhspike.physics.spike.evolved_spike import EvolvedSpike
from pbhspike.physics.spike.initial_density import (
    compute_particle_spike_density,
)

_EXACT_TIME_SCALE_COLUMNS = ("apocentre_over_rs", "period_yr", "inspiral_yr")


def _build_initial_density_table(spike: EvolvedSpike, _times_yr: Sequence[float]) -> pd.DataFrame:
    scenario, radii = spike.scenario, spike.profile_radii
    particle_density = compute_particle_spike_density(spike.spike.initial_orbits, radii)
    return build_rows(
        r_over_rs=radii,
        **compute_profile_columns(spike, 0.0, radii),
        rho_particle_spike_msun_pc3=scenario.compute_dark_matter_density(radii * scenario.r_s_pc),
        rho_settled_particles_msun_pc3=particle_density / scenario.light_fraction,
    )


def _build_evolved_density_table(spike: EvolvedSpike, times_yr: Sequence[float]) -> pd.DataFrame:
    radii = spike.profile_radii
    return pd.concat(
        build_rows(time_yr=time, r_over_rs=radii, **compute_profile_columns(spike, time, radii))
        for time in times_yr
    )


def _compute_loss_row(spike: EvolvedSpike, time_yr: float) -> dict[str, Any]:
    losses = spike.compute_with_errors(EvolvedSpike.compute_loss_columns, time_yr)
    return {"time_yr": time_yr, **losses, **spike.compute_fraction_validity(time_yr).flags.row}


def _build_merger_table(spike: EvolvedSpike, times_yr: Sequence[float]) -> pd.DataFrame:
    return pd.DataFrame(_compute_loss_row(spike, time) for time in times_yr)


def _build_capture_history_table(spike: EvolvedSpike, _times_yr: Sequence[float]) -> pd.DataFrame:
    return pd.DataFrame(
        _compute_loss_row(spike, time)
        | spike.compute_with_errors(EvolvedSpike.compute_inner_density_columns, time)
        for time in spike.evolution.times_yr
    )


def _build_time_scale_table(spike: EvolvedSpike, _times_yr: Sequence[float]) -> pd.DataFrame:
    columns = spike.compute_with_errors(EvolvedSpike.compute_time_scale_columns)
    for name in _EXACT_TIME_SCALE_COLUMNS:
        del columns[f"error_{name}"]
    return build_rows(**columns, **spike.compute_fraction_validity(0.0).flags.columns)


def _build_orbit_table(spike: EvolvedSpike, _times_yr: Sequence[float]) -> pd.DataFrame:
    grids = {
        "pericentre_over_rs": build_decade_grid(1.0, spike.spike.initial_orbits.max_apocentre, 2),
        "one_minus_eccentricity": build_decade_grid(1e-12, 1.0, 2),
    }
    return build_rows(
        quantity=np.repeat(list(grids), [len(grid) for grid in grids.values()]),
        value=np.concatenate(list(grids.values())),
        **spike.compute_with_errors(EvolvedSpike.compute_orbit_cdf_columns, *grids.values()),
        **spike.compute_fraction_validity(0.0).flags.columns,
    )


# By table: the function of a spike and the configured times in years that gives its rows.
TABLE_BUILDERS: dict[str, Callable[[EvolvedSpike, Sequence[float]], pd.DataFrame]] = {
    "density": _build_initial_density_table,
    "density_evolved": _build_evolved_density_table,
    "merged": _build_merger_table,
    "capture_history": _build_capture_history_table,
    "time_scales": _build_time_scale_table,
    "orbit_distribution": _build_orbit_table,
}
