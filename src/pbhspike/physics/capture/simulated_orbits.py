"""Simulated orbits of light PBHs around the heavy PBH, and the capture that they imply."""

from collections.abc import Callable, Sequence
from dataclasses import MISSING, dataclass, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pbhspike.physics.numerics import FloatArray, Floats, RadialProfile, get_broadcast_element

PAIRS_PER_DECADE = 3600
"""Default number of simulated heavy-light pairs per decade of r_ta."""

JACKKNIFE_BLOCK_COUNT = 8

# Half-width in ln r_ta of the window over which shells are pooled. The margin keeps round-off
# from deciding whether a shell at exactly half a decade is included.
_POOLING_HALF_WIDTH = 0.5 * np.log(10) + 1e-6
# A smaller captured or surviving fraction is extrapolated from this one, as for a Gaussian.
_MIN_COUNTED_FRACTION = 0.03


@dataclass(frozen=True, eq=False)
class SimulatedOrbits:
    """The table of a simulation, with one row per orbit.

    The shells are equally spaced in ln r_ta, and have equal numbers of orbits.

    Parameters
    ----------
    r_ta_over_rs : ndarray
        Turn-around radius that the orbit's shell would have without tides.
    simulation_weight : ndarray
        Weight of the simulation at that radius. Linear theory has the remainder.
    linear_theory : ndarray
        The rms ell / ell_min of linear theory at that radius.
    ell_over_ell_min : ndarray
        Final angular momentum. It is below 1 if the light PBH was captured.
    apocentre_over_rs : ndarray
        Final apocentre, or the maximum separation of a captured light PBH.
    omitted_block : int, optional
        Jackknife block to omit. Row i belongs to block i modulo `JACKKNIFE_BLOCK_COUNT`.
    """

    r_ta_over_rs: FloatArray
    simulation_weight: FloatArray
    linear_theory: FloatArray
    ell_over_ell_min: FloatArray
    apocentre_over_rs: FloatArray
    omitted_block: int | None = None

    @cached_property
    def jackknife_samples(self) -> list[SimulatedOrbits]:
        """Copies that each omit one block of orbits."""
        return [replace(self, omitted_block=block) for block in range(JACKKNIFE_BLOCK_COUNT)]

    def interpolate_weight(self, r_ta_over_rs: Floats) -> FloatArray:
        """Interpolate the weight of the simulation, linearly in ln r_ta.

        Parameters
        ----------
        r_ta_over_rs : float or ndarray
            Turn-around radius, in units of r_S.
        """
        ln_r, first_rows, _ = self._shells
        return np.interp(np.log(r_ta_over_rs), ln_r, self.simulation_weight[first_rows])

    def compute_orbit_masses(self, enclosed_mass: RadialProfile) -> FloatArray:
        """Compute the mass that each orbit represents. It is zero in the omitted block.

        Parameters
        ----------
        enclosed_mass : callable
            Mass inside a given r_ta / r_S, in the unit of the result.
        """
        ln_r, _, shell_indices = self._shells
        edges = np.exp(np.r_[ln_r[0], (ln_r[1:] + ln_r[:-1]) / 2, ln_r[-1]])
        orbit_counts = np.bincount(shell_indices, self._is_included)
        return self._is_included * (np.diff(enclosed_mass(edges)) / orbit_counts)[shell_indices]

    def compute_capture_gain(self, r_ta_over_rs: Floats) -> FloatArray:
        """Compute the factor on linear theory's ell that gives the simulated captured fraction.

        The factor applies to a Gaussian ell, and tends to 1 with the weight of the simulation.

        Parameters
        ----------
        r_ta_over_rs : float or ndarray
            Turn-around radius, in units of r_S.
        """
        ln_gain = np.interp(np.log(r_ta_over_rs), self._shells[0], self._ln_gains)
        return np.exp(self.interpolate_weight(r_ta_over_rs) * ln_gain)

    @cached_property
    def _shells(self) -> tuple[FloatArray, NDArray[np.intp], NDArray[np.intp]]:
        """Each shell's ln(r_ta / r_S), each shell's first row, and each row's shell."""
        return np.unique(np.log(self.r_ta_over_rs), return_index=True, return_inverse=True)

    @cached_property
    def _is_included(self) -> NDArray[np.bool_]:
        return np.arange(len(self.r_ta_over_rs)) % JACKKNIFE_BLOCK_COUNT != self.omitted_block

    @cached_property
    def _ln_gains(self) -> FloatArray:
        """The logarithm of each shell's capture gain, at full weight.

        An outer shell has few captured orbits, or none. But ell is a two-dimensional vector, so
        the fraction below a small ell scales as ell^2, and a low quantile determines it.
        """
        ln_r, first_rows, shell_indices = self._shells
        rows = np.flatnonzero(self._is_included)
        rows = rows[np.argsort(shell_indices[rows], kind="stable")]
        scaled_ell, gains = (self.ell_over_ell_min / self.linear_theory)[rows], []
        edges = ln_r[:, None] + [-_POOLING_HALF_WIDTH, _POOLING_HALF_WIDTH]
        windows = np.searchsorted(ln_r[shell_indices[rows]], edges)
        for (start, stop), linear_ell in zip(windows, self.linear_theory[first_rows], strict=True):
            pooled = np.sort(scaled_ell[start:stop])
            captured = pooled.searchsorted(1 / linear_ell) / len(pooled)
            fraction = min(max(captured, _MIN_COUNTED_FRACTION), 1 - _MIN_COUNTED_FRACTION)
            # `np.quantile` gives the same value, and takes several times as long.
            quantile = np.interp(fraction * (len(pooled) - 1), np.arange(len(pooled)), pooled)
            threshold = 1 / linear_ell if fraction == captured else quantile
            gains.append(threshold / np.sqrt(-np.log1p(-fraction)))
        return np.log(gains)


ORBIT_COLUMNS = tuple(field.name for field in fields(SimulatedOrbits) if field.default is MISSING)
"""The columns of a simulation's table."""

type SimulationRun = Callable[[], SimulatedOrbits | None]
"""A lazy simulation. It returns None if linear theory holds for every shell."""


@dataclass(frozen=True, eq=False)
class SimulationSet:
    """The simulations for each of a scenario's heavy masses and spectra.

    Parameters
    ----------
    runs : sequence of callable
        One lazy simulation per distinct heavy mass and spectrum.
    run_indices : int or ndarray of int
        Indices into `runs`, which broadcast against the scenario's parameters.
    """

    runs: Sequence[SimulationRun] = ()
    run_indices: Any = 0

    @property
    def orbits(self) -> SimulatedOrbits | None:
        """The orbits of a set with one heavy mass and spectrum, if any were simulated."""
        return self.runs[0]() if self.runs else None

    @property
    def jackknife_samples(self) -> list[SimulationSet]:
        """Copies that each omit one block of orbits. There are none if nothing was simulated."""

        def drop_block(run: SimulationRun, block: int) -> SimulatedOrbits | None:
            orbits = run()
            return orbits.jackknife_samples[block] if orbits else None

        if not any(run() for run in self.runs):
            return []
        return [
            replace(self, runs=[partial(drop_block, run, block) for run in self.runs])
            for block in range(JACKKNIFE_BLOCK_COUNT)
        ]

    def select_element(self, shape: tuple[int, ...], flat_index: int) -> SimulationSet:
        """Select the simulation of one heavy mass and spectrum.

        Parameters
        ----------
        shape : tuple of int
            Broadcast shape of the scenario's parameters.
        flat_index : int
            Index into the flattened parameters.
        """
        index = get_broadcast_element(self.run_indices, shape, flat_index)
        return SimulationSet(self.runs[index : index + 1])

    def evaluate(self, function: Callable[[SimulatedOrbits], Floats], default: Floats) -> Floats:
        """Evaluate a function on the orbits of each heavy mass and spectrum.

        Parameters
        ----------
        function : callable
            Maps orbits to values that broadcast against `run_indices`.
        default : float or ndarray
            The result where there are no orbits.
        """
        result = default
        for index, run in enumerate(self.runs):
            if orbits := run():
                result = np.where(self.run_indices == index, function(orbits), result)
        return result
