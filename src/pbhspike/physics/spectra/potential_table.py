"""An inflaton potential V(phi) that is interpolated from a table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pbhspike.exceptions import InputError
from pbhspike.physics.numerics import FloatArray, copy_read_only
from pbhspike.physics.validation import convert_to_unit

MIN_ROW_COUNT = 12  # every second row must still determine a spline

_SPLINE_DEGREE = 5  # the power depends on V'', and its slope on V'''


@dataclass(frozen=True, eq=False, repr=False)
class PotentialTable:
    """A quintic spline through values of V. It is undefined outside the table.

    Parameters
    ----------
    phi, values : array_like
        Distinct field values in any order, and V at each, with the reduced Planck mass as 1.
    """

    phi: FloatArray
    values: FloatArray

    def __post_init__(self) -> None:
        phi, values = (convert_to_unit("table", column) for column in (self.phi, self.values))
        if phi.ndim != 1 or phi.shape != values.shape or not np.isfinite([phi, values]).all():
            raise InputError(
                "table: give phi and V as two arrays of finite numbers, of one length."
            )
        if len(phi) < MIN_ROW_COUNT:
            raise InputError(f"table: V(phi) has {len(phi)} rows; give at least {MIN_ROW_COUNT}.")
        order = np.argsort(phi)
        if (repeats := phi[order][1:][np.diff(phi[order]) == 0]).size:
            raise InputError(f"table: phi = {repeats[0]:.12g} comes twice; give each value once.")
        vars(self).update(phi=copy_read_only(phi[order]), values=copy_read_only(values[order]))

    def __repr__(self) -> str:
        return f"<{self.coverage}>"

    @property
    def coverage(self) -> str:
        """The row count and the range of phi, in words."""
        return f"{len(self.phi):,} rows from phi = {self.phi[0]:g} to {self.phi[-1]:g}"

    def select_alternate_rows(self) -> PotentialTable:
        """Return a table of every second row and the last, to estimate the interpolation error."""
        rows = np.union1d(np.arange(0, len(self.phi), 2), len(self.phi) - 1)
        coarse = object.__new__(PotentialTable)  # it may have under `MIN_ROW_COUNT` rows
        vars(coarse).update(phi=self.phi[rows], values=self.values[rows])
        return coarse

    @cached_property
    def polynomial(self) -> tuple[FloatArray, FloatArray]:
        """The spline's breakpoints, and a row of coefficients per piece, highest order first."""
        from scipy.interpolate import PPoly, make_interp_spline  # every command imports this module

        spline = PPoly.from_spline(make_interp_spline(self.phi, self.values, _SPLINE_DEGREE))
        return np.unique(spline.x), spline.c.T[np.diff(spline.x) > 0].copy()
