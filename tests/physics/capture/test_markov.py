import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, optimize, special, stats

from pbhspike.physics.capture.markov import LN_TABLE_MAGNITUDES, StableSumDistribution
from pbhspike.physics.capture.torques import light_light
from pbhspike.physics.capture.torques.mechanism import compute_infall_integral
from pbhspike.physics.capture.torques.registry import MECHANISMS

LIGHT_LIGHT, HEAVY_NEIGHBOURS = (
    MECHANISMS[name].distribution for name in ("light_light", "heavy_neighbours")
)
LN_SCALES = st.floats(-25, 25)


def test_light_light_distribution_matches_reference_values():
    pdf = LIGHT_LIGHT.pdf(np.array([0.5, 1, 2, 5, 10]))
    assert pdf == approx([0.268180, 0.397000, 0.281984, 0.0276544, 0.00388511], rel=1e-5)
    mode = optimize.minimize_scalar(lambda beta: -float(LIGHT_LIGHT.pdf(beta)), bounds=(0.5, 2)).x
    assert (mode, LIGHT_LIGHT.quantile(0.5), LIGHT_LIGHT.sf(5.0)) == approx(
        (1.1478, 1.6603, 0.07766), rel=1e-3
    )
    ell = light_light.TORQUE_COEFFICIENT * compute_infall_integral(0)
    coefficients = light_light.MARKOV_INTEGRAL, light_light.TORQUE_COEFFICIENT, ell
    assert coefficients == approx((4.1999, 2.6031, 2.8913), rel=1e-4)


def test_markov_integral_matches_quadrature_of_its_definition():
    # With u = z^-2 it is 2 pi times the integral of (u - sin u) u^(-7/2).
    near = integrate.quad(lambda u: (u - np.sin(u)) * u**-3.5, 0, 1)[0]
    far = 2 / 3 - integrate.quad(lambda u: u**-3.5, 1, np.inf, weight="sin", wvar=1)[0]
    assert 2 * np.pi * (near + far) == approx(light_light.MARKOV_INTEGRAL, rel=1e-6)


def test_cauchy_and_gaussian_distributions_match_closed_forms():
    beta = np.geomspace(1e-12, 1e12, 97)
    assert HEAVY_NEIGHBOURS.pdf(beta) == approx(beta / (1 + beta**2) ** 1.5, rel=1e-9, abs=0)
    assert HEAVY_NEIGHBOURS.sf(beta) == approx((1 + beta**2) ** -0.5, rel=1e-9, abs=0)
    assert HEAVY_NEIGHBOURS.cdf(beta) == approx(-np.expm1(-np.log1p(beta**2) / 2), rel=1e-9, abs=0)
    beta = np.geomspace(1e-12, 25, 97)
    assert MECHANISMS["recoil"].distribution.sf(beta) == approx(np.exp(-(beta**2)), rel=1e-9, abs=0)


def test_light_light_tails_match_their_asymptotes():
    tail_coefficient = 2**1.5 * special.gamma(1.75) / special.gamma(0.25)
    assert LIGHT_LIGHT.sf(1e10) == approx(tail_coefficient * 1e-15, rel=1e-8, abs=0)
    assert LIGHT_LIGHT.cdf(1e-10) == approx(special.gamma(4 / 3) / 3 * 1e-20, rel=1e-8, abs=0)


def test_weak_power_law_tail_is_resolved_beyond_a_gaussian_core():
    distribution = StableSumDistribution({1.0: 1e-40, 2.0: 0.5})
    assert distribution.sf(5.0) == approx(np.exp(-25), rel=1e-9, abs=0)
    assert distribution.sf(1e3) == approx(1e-43, rel=1e-5, abs=0)


@pytest.mark.parametrize("x", [0.05, 0.7, 3.0, 20.0])
def test_sum_of_three_terms_matches_direct_quadrature(x):
    def compute_integrand(k):
        return x * special.j1(k * x) * np.exp(-0.3 * k - (0.8 * k) ** 1.5 - (0.4 * k) ** 2)

    expected = integrate.quad(compute_integrand, 0, 30, limit=500, epsabs=1e-13)[0]
    assert StableSumDistribution({1.0: 0.3, 1.5: 0.8, 2.0: 0.4}).cdf(x) == approx(
        expected, rel=1e-8
    )


@given(LN_SCALES, LN_SCALES, LN_SCALES, st.floats(1e-9, 1 - 1e-9))
def test_quantile_inverts_a_monotonic_cdf(a, b, c, probability):
    distribution = StableSumDistribution({1.0: np.exp(a), 1.5: np.exp(b), 2.0: np.exp(c)})
    x = distribution.quantile(probability)
    assert distribution.cdf(x) == approx(probability, rel=1e-8, abs=0)
    assert distribution.sf(x) == approx(1 - probability, rel=1e-6, abs=0)
    assert distribution.cdf(0.99 * x) < distribution.cdf(x)


def test_distribution_has_exact_limits_outside_its_support():
    x = np.array([-1.0, 0.0, np.inf])
    assert list(LIGHT_LIGHT.pdf(x)) == [0, 0, 0]
    assert list(LIGHT_LIGHT.cdf(x)) == [0, 0, 1]
    assert list(LIGHT_LIGHT.sf(x)) == [1, 1, 0]


def sample_ball(rng, shape, slope=0.0):
    """Draw points in the unit ball with a number density proportional to r^-slope."""
    direction = rng.normal(size=(*shape, 3))
    radius = rng.random(shape) ** (1 / (3 - slope))
    return direction * (radius / np.linalg.norm(direction, axis=-1))[..., None]


def test_heavy_neighbours_match_a_sum_over_poisson_points():
    count = 500  # so R^3 = 1 / count
    points = sample_ball(np.random.default_rng(1), (4000, count))
    weight = 3 * points[..., 2:] / np.linalg.norm(points, axis=-1, keepdims=True) ** 5
    beta = np.linalg.norm(np.sum(weight * points[..., :2], axis=1), axis=1) / count
    assert stats.kstest(beta, HEAVY_NEIGHBOURS.cdf).pvalue > 0.01


@pytest.mark.parametrize("slope", [0.0, 1.5, 9 / 4])
def test_light_light_matches_a_sum_over_poisson_points(slope):
    rng, count, r = np.random.default_rng(2), 20_000, 0.4
    density = count * (3 - slope) / (4 * np.pi) * r**-slope
    torques = []
    for _ in range(50):  # widely separated targets have independent neighbours
        sources, targets = sample_ball(rng, (count,), slope), sample_ball(rng, (40,))
        targets *= r / np.linalg.norm(targets, axis=1, keepdims=True)
        offset = sources - targets[:, None]
        force = np.sum(offset * np.sum(offset**2, axis=-1, keepdims=True) ** -1.5, axis=1)
        torques += list(np.linalg.norm(np.cross(targets, force), axis=1))
    beta = np.array(torques) / light_light.compute_specific_torque(r, 1.0, density)
    assert stats.kstest(beta, LIGHT_LIGHT.cdf).statistic < 0.036  # the 1% level for 2000 values


def test_invalid_arguments_give_nan():
    assert np.isnan([LIGHT_LIGHT.cdf(np.nan), LIGHT_LIGHT.quantile(1.5)]).all()


@pytest.mark.parametrize(
    "scales", [{1.0: 1.0}, {1.5: 1.0, 2.0: 0.7}, {1.0: 0.1, 1.5: 1.0, 2.0: 0.7}]
)
@pytest.mark.parametrize("quantity", ["pdf", "cdf", "sf"])
def test_far_tail_series_joins_the_quadrature(scales, quantity):
    evaluate = getattr(StableSumDistribution(scales), quantity)
    below, above = evaluate(1e5 * np.array([1 - 1e-10, 1 + 1e-10]))
    assert above == approx(below, rel=1e-6, abs=0)


@pytest.mark.parametrize("quantity", ["pdf", "cdf", "sf"])
def test_table_matches_the_quadrature_point_by_point(quantity):
    rng = np.random.default_rng(1)
    scales = 10 ** rng.uniform(-6, 3, (3, 30, 1)) * (rng.random((3, 30, 1)) < 0.8)
    scales[rng.integers(3, size=30), np.arange(30)] += 1
    distribution = StableSumDistribution(dict(zip((1.0, 1.5, 2.0), scales, strict=True)))
    x = distribution.width * np.exp(LN_TABLE_MAGNITUDES)
    expected = getattr(distribution, quantity)(x) * (x if quantity == "pdf" else 1)
    assert distribution.tabulate_quantity(quantity) == approx(expected, rel=1e-5, abs=1e-200)
