"""Primordial power spectra from users' tables."""

from pathlib import Path
from typing import Any

import numpy as np

from pbhspike.io.columns import POWER, WAVENUMBER
from pbhspike.io.curves import Curve, TableSchema
from pbhspike.io.tables import load_table
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.spectra.primordial import FileSpectrum, TabulatedSpectrum

_MIN_K_PER_MPC = 1e-5  # well outside today's horizon
_MAX_DUPLICATE_RATIO = 2.0  # rows with one k and powers within this factor are digitising noise


def _check_wavenumbers(curve: Curve) -> None:
    """If nothing states the unit of k, require values that are plausible in 1/Mpc."""
    k, power = curve.x, curve.y
    if k.label.unit or k.requested_unit or k.requested_column is not None:
        return
    if not (k.is_identified or power.is_identified) and k.values.max() <= 1 < power.values.max():
        curve.propose_swap()
    elif k.values.max() < _MIN_K_PER_MPC:
        ambiguity = "k is too small to be in 1/Mpc, or the columns are swapped"
        curve.propose_label(k, ambiguity, unit="Hz")


SPECTRUM_SCHEMA = TableSchema(WAVENUMBER, POWER, _check_wavenumbers)


def build_tabulated_spectrum(curve: Curve, add_to_planck: bool = False) -> TabulatedSpectrum:
    """Convert a curve to a spectrum sorted by k.

    Rows with equal k are averaged if their powers are within a factor of 2. Otherwise they form a
    vertical edge.

    Parameters
    ----------
    curve : Curve
        From `SPECTRUM_SCHEMA`: k in 1/Mpc, and the dimensionless power.
    add_to_planck : bool
        Whether the table is added to Planck's power law, instead of replacing it.
    """
    table, k, power = curve.table, curve.x.values, curve.y.values
    table.validate_rows(
        power <= 1,
        "the power exceeds 1, so it does not look dimensionless. Give k^3 P(k) / (2 pi^2); or if "
        f"it is in units of, say, 1e-9, {curve.format_hint({'power_unit': '1e-9'})}.",
    )

    order = np.arange(len(k))[:: 1 if k[0] < k[-1] else -1]  # keeps an edge's ends in order
    is_sorted = np.all(np.diff(k[order]) >= 0)
    order = order[np.argsort(k[order], kind="stable")]
    k, power = k[order], power[order]
    is_repeat = np.diff(k) == 0
    lower, upper = np.minimum(power[1:], power[:-1]), np.maximum(power[1:], power[:-1])
    is_edge = is_repeat & (upper > _MAX_DUPLICATE_RATIO * lower)
    if is_edge.any() and not is_sorted:
        raise table.build_error(
            "this k comes twice with very different powers, among rows that are not in order of k. "
            "Keep one curve, and sort it.",
            order[1:][is_edge][0],
        )
    starts_group = np.append(True, ~is_repeat | is_edge)
    group = np.cumsum(starts_group) - 1
    mean_power = np.bincount(group, power) / np.bincount(group)
    return TabulatedSpectrum(k[starts_group], mean_power, add_to_planck, curve.description)


def load_spectrum_table(
    file: str | Path,
    cosmology: Cosmology | None = None,
    *,
    add_to_planck: bool = False,
    **options: Any,
) -> FileSpectrum:
    """Read a primordial spectrum from a table of k and the dimensionless power.

    Parameters
    ----------
    file : str or Path
        The table.
    cosmology : Cosmology, optional
        Supplies h for wavenumbers in h/Mpc. The default is `Cosmology()`.
    add_to_planck : bool
        Whether the table is added to Planck's power law, instead of replacing it.
    **options
        `k_column`, `k_unit`, `power_column` and `power_unit`.
    """
    h0, table = (cosmology or Cosmology()).h0, load_table(Path(file))
    curve = SPECTRUM_SCHEMA.parse_curve(table, h0 / 100, **options)
    spectrum = build_tabulated_spectrum(curve, add_to_planck)
    unit_factors = {WAVENUMBER.compute_unit_factor(curve.x.label.unit, h) for h in (0.5, 1)}
    return FileSpectrum(
        spectrum.k_per_mpc,
        spectrum.values,
        add_to_planck,
        spectrum.source_description,
        digest=f"{table.digest} {sorted(options.items())}",
        h0=h0 if len(unit_factors) > 1 else None,
    )
