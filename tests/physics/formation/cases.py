"""Spectra, options and helpers that the tests of formation share."""

from pytest import approx

from pbhspike import Cosmology, Inflation, LogNormal

COSMOLOGY = Cosmology()
EXAMPLE_INFLATION = Inflation(
    epsilon=3e-4, eta=-0.0169, steps=[(15.5, 3, 0.5), (18.25, 0, 0.5), (38, -0.6, 0.5)]
)
CONSTANT_SIGMA_OPTIONS = {"sigma": 0.01, "heavy_fraction": 0.01}


def approx_relative(expected, rel):
    """Compare without pytest's absolute tolerance, which would accept any tiny value."""
    return approx(expected, rel=rel, abs=0)


def build_peak(amplitude=0.012, k=1e13, width=0.5):
    return LogNormal(amplitude=amplitude, peak_per_mpc=k, width=width)
