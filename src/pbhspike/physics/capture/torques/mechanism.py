"""The description of a torque mechanism, and the time integral of a torque over the infall."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pbhspike.physics.capture.markov import StableSumDistribution
from pbhspike.physics.capture.scenario import Scenario
from pbhspike.physics.numerics import Floats

GAUSSIAN_SCALE = 0.5
"""The `scale` for which a Gaussian mechanism's characteristic ell is its rms."""


@dataclass(frozen=True, kw_only=True)
class Mechanism:
    """A source of angular momentum.

    A light PBH gains beta times the characteristic `ell`. The random vector beta has the
    characteristic function exp(-(k scale)^index).

    Parameters
    ----------
    name : str
        Key of the mechanism in results and tables.
    ell : callable
        `ell(r_ta_pc, scenario)` is the characteristic specific angular momentum, in pc^2/yr.
    index : float
        Stability index, from 1 (Cauchy) to 2 (Gaussian).
    scale : float
        Scale of beta.
    uses_spectrum : bool
        Whether `ell` depends on the primordial spectrum, and so may be non-monotonic.
    saturation_ratio : float
        The largest ell that is still a useful estimate, over the limit of linear theory.
    capture_gain : callable
        `capture_gain(r_ta_pc, scenario)` is the factor on `estimate_ell` that corrects the
        captured fraction where linear theory fails.
    """

    name: str
    ell: Callable[[Floats, Scenario], Floats]
    index: float
    scale: float = 1.0
    uses_spectrum: bool = False
    saturation_ratio: float = 1.0
    capture_gain: Callable[[Floats, Scenario], Floats] = lambda _r_ta_pc, _scenario: 1.0

    @property
    def distribution(self) -> StableSumDistribution:
        """The distribution of |beta|."""
        return StableSumDistribution({self.index: self.scale})

    def compute_clipped_ell(self, r_ta_pc: Floats, scenario: Scenario) -> Floats:
        """Compute `ell` in pc^2/yr, clipped at the limit of linear theory to give a lower bound.

        Parameters
        ----------
        r_ta_pc : float or ndarray
            Turn-around radius, in pc.
        scenario : Scenario
            The masses, abundances and tides.
        """
        max_ell = scenario.infall.compute_linear_limit(r_ta_pc)
        return np.minimum(self.ell(r_ta_pc, scenario), max_ell)

    def estimate_ell(self, r_ta_pc: Floats, scenario: Scenario) -> Floats:
        """Compute `ell` in pc^2/yr, clipped at `saturation_ratio` times the linear limit.

        Parameters
        ----------
        r_ta_pc : float or ndarray
            Turn-around radius, in pc.
        scenario : Scenario
            The masses, abundances and tides.
        """
        max_ell = self.saturation_ratio * scenario.infall.compute_linear_limit(r_ta_pc)
        return np.minimum(self.ell(r_ta_pc, scenario), max_ell)


def compute_infall_integral(power: float) -> float:
    """Compute the time integral of (r / r_ta)^power over a radial fall from rest.

    Parameters
    ----------
    power : float
        The exponent, above -3/2.

    Returns
    -------
    float
        B(power + 3/2, 1/2) / sqrt(2), in units of sqrt(r_ta^3 / GM). B is the beta function.
    """
    return math.gamma(power + 1.5) * math.gamma(0.5) / math.gamma(power + 2) / math.sqrt(2)
