"""The theory and the likelihoods, run by Cobaya itself."""

import logging
import os
import subprocess
import sys
from pathlib import Path

import camb
import numpy as np
import pytest
from cobaya.bib import get_bib_info
from cobaya.log import LoggedError
from cobaya.model import get_model
from getdist import loadMCSamples, plots
from pytest import approx

import pbhspike
from pbhspike.physics.observables import FIRAS_LIMIT
from tests.builders import evaluate_constraints

EXAMPLE_PATH = Path(__file__).parents[1] / "examples/cobaya.yaml"
PEAK = {"shape": "lognormal", "width": 0.5}
UNLISTED = ("log10_B", "omch2")  # these need not be in input_names
STAROBINSKY = {"shape": "potential", "formula": "V0*(1-exp(-sqrt(2/3)*phi))^2", "phi_start": 6.5}
WIDE_PRIOR = {"prior": {"min": -1e20, "max": 1e20}}


def evaluate_likelihood(name, point, spectrum=PEAK, derived=(), settings=None, **theory):
    """Return ln L at `point`, and the `derived` parameters by name."""
    theory |= {"spectrum": spectrum, "input_names": [key for key in point if key not in UNLISTED]}
    info = {
        "theory": {"pbhspike.cobaya.PBHs": theory},
        "likelihood": {f"pbhspike.cobaya.{name}": settings},
        "params": dict.fromkeys(point, WIDE_PRIOR) | dict.fromkeys(derived),
    }
    ln_l, values = get_model(info).loglike(point)
    return ln_l, dict(zip(derived, values, strict=False))


@pytest.fixture(autouse=True)
def _restore_root_logger():
    """Undo Cobaya's configuration of the root logger."""
    handlers, level = logging.root.handlers[:], logging.root.level
    yield
    logging.root.handlers[:] = handlers
    logging.root.setLevel(level)


@pytest.mark.parametrize(
    ("k", "amplitude", "score", "log10_f"),
    [(6e6, 0.014332, -1.53, -2.0), (2e7, 0.02, -4.22, 0.342)],
)
def test_pulsar_likelihood_and_derived_parameters_match_reference(k, amplitude, score, log10_f):
    point, names = {"peak_per_mpc": k, "amplitude": amplitude}, ("log10_f_pbh", "mu", "snr_lisa")
    ln_l, derived = evaluate_likelihood("PulsarTiming", point, derived=names)
    assert ln_l == approx(score, abs=0.05)
    assert derived["log10_f_pbh"] == approx(log10_f, abs=0.002)
    assert derived["mu"] == pbhspike.mu_distortion(PEAK | point)
    assert derived["snr_lisa"] == pbhspike.wave_snr(PEAK | point)


def test_area_can_be_sampled_in_place_of_the_amplitude():
    point = {"peak_per_mpc": 1e4, "area": 1e-4}
    _, derived = evaluate_likelihood("Allowed", point, derived=["mu"])
    assert derived["mu"] == pbhspike.mu_distortion(PEAK | point)
    with pytest.raises(LoggedError, match="got both"):
        evaluate_likelihood("Allowed", point, PEAK | {"amplitude": 0.01})


def test_log10_b_adds_the_background_of_binaries():
    point = {"peak_per_mpc": 1e13, "amplitude": 0.01, "log10_B": np.log10(2.55e-15)}
    assert evaluate_likelihood("PulsarTiming", point)[0] == approx(0, abs=0.05)


@pytest.mark.parametrize(("k", "amplitude"), [(6e6, 0.014332), (1e13, 0.012), (1e4, 1e-3)])
def test_constraint_likelihood_puts_each_limit_at_95_percent(k, amplitude):
    point = {"peak_per_mpc": k, "amplitude": amplitude}
    summary = evaluate_constraints(PEAK | point)
    bound = summary.abundance_bound
    fraction_ratio = summary.fraction / bound.max_fraction if bound else 0
    expected = -1.92 * (fraction_ratio**2 + (summary.observables.mu / FIRAS_LIMIT) ** 2)
    assert evaluate_likelihood("Allowed", point)[0] == approx(expected)
    assert expected < -1


@pytest.mark.parametrize(("amplitude", "low", "high"), [(1e-4, -np.inf, -300), (1, 5, np.inf)])
def test_extreme_abundance_is_finite_and_not_cached(amplitude, low, high, tmp_path, monkeypatch):
    monkeypatch.setenv("PBHSPIKE_CACHE", str(tmp_path))
    point = {"peak_per_mpc": 1e13, "amplitude": amplitude}
    ln_l, derived = evaluate_likelihood("Allowed", point, derived=["log10_f_pbh"])
    assert np.isfinite(ln_l)
    assert low < derived["log10_f_pbh"] < high
    assert not list(tmp_path.iterdir())


def test_parameters_of_a_potential_can_be_sampled():
    quadratic = {"shape": "potential", "formula": "c*phi^2", "phi_start": 18}
    _, derived = evaluate_likelihood("Allowed", {"c": 2e-11, "efolds": 55}, quadratic, ["n_s"])
    assert derived["n_s"] == pbhspike.Potential("2e-11*phi^2", {}, 18, 55).n_s


def test_formula_takes_a_parameter_that_has_the_name_of_an_option():
    entry = {
        "shape": "potential",
        "formula": "c*phi^sigma",
        "phi_start": 18,
        "c": 2e-11,
        "sigma": 1,
    }
    _, derived = evaluate_likelihood("Allowed", {"sigma": 2}, entry, ["n_s"])
    assert derived["n_s"] == pbhspike.Potential("2e-11*phi^2", {}, 18).n_s


def test_likelihood_may_require_a_derived_parameter_that_is_not_in_params():
    def compute_tilt(_self):
        return _self.provider.get_param("n_s")

    info = {
        "theory": {"pbhspike.cobaya.PBHs": {"spectrum": STAROBINSKY, "input_names": ["V0"]}},
        "likelihood": {"tilt": {"external": compute_tilt, "requires": ["n_s"]}},
        "params": {"V0": WIDE_PRIOR},
    }
    assert get_model(info).loglike({"V0": 1.1e-10})[0] == approx(0.96534, abs=1e-5)


def test_doubling_the_sampled_dark_matter_density_halves_the_fraction():
    point = {"peak_per_mpc": 1e13, "amplitude": 0.012}
    low, high = (
        evaluate_likelihood("Allowed", point | {"omch2": omch2}, derived=["log10_f_pbh"])[1]
        for omch2 in (0.12, 0.24)
    )
    assert low["log10_f_pbh"] - high["log10_f_pbh"] == approx(np.log10(2), abs=1e-3)


def test_camb_computes_the_cmb_of_a_potential():
    """Starobinsky's spectra are power laws but for a running of -6e-4."""
    cosmology = {"H0": 67.0, "ombh2": 0.022, "omch2": 0.12, "tau": 0.05}
    settings = {"WantTensors": True, "lens_potential_accuracy": 0}
    requirements = {"unlensed_Cl": {"tt": 300, "bb": 300}}
    info = {
        "theory": {
            "camb": {"external_primordial_pk": True, "extra_args": settings, "path": "global"},
            "pbhspike.cobaya.PBHs": {"spectrum": STAROBINSKY, "input_names": ["V0"]},
        },
        "likelihood": {"cmb": {"external": lambda _self: 0.0, "requires": requirements}},
        "params": cosmology | {"V0": WIDE_PRIOR, "r": None},
    }
    model = get_model(info)
    _, [r] = model.loglike({"V0": 1.1e-10})
    actual = model.provider.get_unlensed_Cl(units="1")

    potential = pbhspike.Potential(STAROBINSKY["formula"], {"V0": 1.1e-10}, 6.5)
    power_laws = {"As": potential.a_s, "ns": potential.n_s, "r": r}
    running = -((1 - potential.n_s) ** 2) / 2
    parameters = camb.set_params(**cosmology, **settings, **power_laws, nrun=running, lmax=300)
    expected = camb.get_results(parameters).get_unlensed_total_cls(300, raw_cl=True)
    np.testing.assert_allclose(actual["tt"][2:301], expected[2:, 0], rtol=2e-3)
    np.testing.assert_allclose(actual["bb"][2:301], expected[2:, 2], rtol=2e-3)
    assert r == potential.r


def test_constraint_likelihood_may_leave_the_cmb_to_another():
    point = {"V0": 2e-10}
    assert evaluate_likelihood("Allowed", point, STAROBINSKY)[0] < -100
    ln_l, _ = evaluate_likelihood("Allowed", point, STAROBINSKY, settings={"cmb": False})
    assert ln_l == approx(0, abs=1e-3)


def test_pulsar_likelihood_takes_the_number_of_bins():
    point = {"peak_per_mpc": 2e7, "amplitude": 0.02}
    ln_l, _ = evaluate_likelihood("PulsarTiming", point, settings={"bin_count": 9})
    assert ln_l == pbhspike.pulsar_score(PEAK | point, bin_count=9)["alone"]
    assert ln_l != approx(pbhspike.pulsar_score(PEAK | point)["alone"], abs=0.01)


def test_invalid_point_is_rejected_and_the_reason_is_logged(caplog):
    assert evaluate_likelihood("Allowed", {"peak_per_mpc": 1e13, "amplitude": -1})[0] == -np.inf
    assert "amplitude is -1" in caplog.text


def test_unknown_input_name_is_an_error():
    with pytest.raises(LoggedError, match=r"input_names: 'amplitud' .* did you mean 'amplitude'"):
        evaluate_likelihood("Allowed", {"peak_per_mpc": 1e13, "amplitud": 0.01})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"spectrum": None}, "spectrum: give an entry"),
        ({"options": {"qdc": False}}, "options: unknown argument 'qdc'"),
        ({"spectrum": STAROBINSKY | {"normalize": "amplitude"}}, "amplitude is fitted"),
        ({"spectrum": {"shape": "lognorm"}}, "did you mean 'lognormal'"),
        ({"settings": {"bin_count": 15}}, "bin_count is 15; give an integer from 1 to 14"),
        ({"settings": {"data": "nowhere"}}, "freqs.npy is missing"),
    ],
)
def test_invalid_settings_raise_logged_error(arguments, message):
    with pytest.raises(LoggedError, match=message):
        evaluate_likelihood("PulsarTiming", {"peak_per_mpc": 1e13, "amplitude": 0.01}, **arguments)


def test_example_chain_has_the_fraction_of_the_library(tmp_path):
    text = EXAMPLE_PATH.read_text().replace("max_samples: 500", "max_samples: 20")
    text = text.replace("seed: 1", "seed: 1\n    measure_speeds: false")
    (tmp_path / "short.yaml").write_text(text)
    command = [Path(sys.executable).with_name("cobaya-run"), "short.yaml"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}  # Cobaya would compile its proposal
    subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True)
    chain = np.genfromtxt(tmp_path / "chains/peak.1.txt", names=True)
    assert len(chain) == 20
    sample = chain[-1]
    peak = PEAK | {"amplitude": 10 ** sample["log10_A"], "peak_per_mpc": 10 ** sample["log10_k"]}
    fraction = pbhspike.mass_function(peak).compute_moment(0)
    assert sample["log10_f_pbh"] == approx(np.log10(fraction), abs=1e-3)

    metadata = (tmp_path / "chains/peak.updated.yaml").read_text()
    assert metadata.count(f"version: {pbhspike.__version__}") == 3
    plotter = plots.get_subplot_plotter()
    plotter.triangle_plot(loadMCSamples(str(tmp_path / "chains/peak")), ["log10_k", "log10_f_pbh"])
    plotter.export(str(tmp_path / "triangle.png"))  # fails for a label that is not valid LaTeX


def test_bibliography_has_the_paper():
    _, entries = get_bib_info({"theory": {"pbhspike.cobaya.PBHs": None}})
    assert "2606.25031" in entries["theory"]["pbhspike.cobaya.PBHs"]
