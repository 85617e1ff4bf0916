"""The tables of the distribution of beta = ell / ell_c: markov.csv and markov_quantiles.csv."""

import numpy as np
import pandas as pd

from pbhspike.physics.capture.torques.mechanism import Mechanism
from pbhspike.physics.numerics import build_decade_grid

_PROBABILITIES = np.array([1e-6, 1e-3, 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999, 1 - 1e-6])


def build_distribution_table(mechanism: Mechanism) -> pd.DataFrame:
    """Return the rows of markov.csv for `mechanism`."""
    beta = np.union1d(np.arange(201) / 20, build_decade_grid(1e-4, 1e6, 10))
    law = mechanism.distribution
    columns = {"beta": beta, "pdf": law.pdf(beta), "cdf": law.cdf(beta), "sf": law.sf(beta)}
    return pd.DataFrame({"mechanism": mechanism.name, **columns})


def build_quantile_table(mechanism: Mechanism) -> pd.DataFrame:
    """Return the rows of markov_quantiles.csv for `mechanism`."""
    beta = mechanism.distribution.quantile(_PROBABILITIES)
    return pd.DataFrame({"mechanism": mechanism.name, "probability": _PROBABILITIES, "beta": beta})
