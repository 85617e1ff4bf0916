"""PBH mass functions from users' tables of the mass and psi = df / dln m, or another density."""

from pathlib import Path
from typing import Any

import numpy as np

from pbhspike.io.columns import MASS, PSI
from pbhspike.io.curves import Curve, TableSchema
from pbhspike.io.tables import load_table
from pbhspike.physics.formation.mass_function import (
    TabulatedMassFunction,
    build_tabulated_mass_function,
    convert_to_psi,
)
from pbhspike.physics.numerics import FloatArray

_MAX_MASS_MSUN = 1e11  # no known black hole is heavier
_MIN_FRACTION, _MAX_FRACTION = 1e-14, 1e3  # wide, since `light_fraction` may rescale a table


def _compute_psi(curve: Curve, form: str) -> FloatArray:
    """Convert y from `form` to df / dln m. Without a unit, "per mass" follows the mass column."""
    x, y = curve.x, curve.y
    density = y.values
    if form.endswith("/dM") and not PSI.find_forms_by_unit(y.label.unit):
        density = density / (MASS.compute_unit_factor(x.label.unit) or 1)
    return convert_to_psi(form, x.values, density)


def _integrate_fraction(curve: Curve, form: str) -> float:
    order = np.argsort(curve.x.values)
    with np.errstate(all="ignore"):
        return float(np.trapezoid(_compute_psi(curve, form)[order], np.log(curve.x.values[order])))


def _check_mass_function(curve: Curve) -> None:
    """Require a plausible peak mass and total fraction, unless the user states unit and form."""
    x, y = curve.x, curve.y
    if not (x.label.unit or x.requested_unit) and x.values[y.values.argmax()] > _MAX_MASS_MSUN:
        curve.propose_label(x, "the masses look like grams", unit="g")
        x.values = x.values * (MASS.compute_unit_factor("g") or 1)
    form = y.label.forms[0]
    fraction = _integrate_fraction(curve, form)
    if y.has_requested_form or not fraction > 0 or _MIN_FRACTION < fraction < _MAX_FRACTION:
        return
    ambiguity = f"as {form} it holds f = {fraction:.3g}, which is implausible"
    alternative = _integrate_fraction(curve, "df/dM")
    has_labelled_form = y.parse_label(curve.table.labels[y.number - 1]).forms
    if _MIN_FRACTION < alternative < _MAX_FRACTION and not has_labelled_form:
        ambiguity += f", but as df/dM it holds f = {alternative:.3g}"
        curve.propose_label(y, ambiguity, forms=("df/dM",))
    else:
        curve.ambiguities.append(
            f"{ambiguity}: a unit is likely wrong (if not, give that form as its unit)"
        )
        y.has_conflict = True


MASS_FUNCTION_SCHEMA = TableSchema(MASS, PSI, _check_mass_function)


def convert_curve_to_mass_function(curve: Curve) -> TabulatedMassFunction:
    """Convert a curve to a mass function, and add any assumption to its notes.

    Parameters
    ----------
    curve : Curve
        From `MASS_FUNCTION_SCHEMA`: the mass in Msun, and a density in one of the forms of `PSI`.
    """
    form = curve.y.label.forms[0]
    if form.startswith("dn"):
        note = f"took {form} to be comoving, with Planck's density of dark matter"
        has_unit = PSI.find_forms_by_unit(curve.y.label.unit)
        curve.notes.append(note if has_unit else f"{note}, and per Mpc^3")
    psi = _compute_psi(curve, form)
    return build_tabulated_mass_function(curve.x.values, psi, str(curve.table.path))


def load_mass_table(file: str | Path, **options: Any) -> tuple[TabulatedMassFunction, str]:
    """Read a mass function from a table.

    Parameters
    ----------
    file : str or Path
        The table.
    **options
        `mass_column`, `mass_unit`, `psi_column` and `psi_unit`.

    Returns
    -------
    mass_function : TabulatedMassFunction
    note : str
        Its total fraction and mass range, and how the file was read.
    """
    curve = MASS_FUNCTION_SCHEMA.parse_curve(load_table(Path(file)), **options)
    mass_function, mass = convert_curve_to_mass_function(curve), curve.x.values
    return mass_function, (
        f"{file} holds f = {mass_function.compute_moment(0):.3g} from {mass.min():.3g} to "
        f"{mass.max():.3g} Msun ({curve.description})"
    )
