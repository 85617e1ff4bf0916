"""The checks of a config that run before any job."""

import pytest

from pbhspike.exceptions import InputError
from tests.builders import run_preflight

MISSPELT_SCAN = {"spectrum": {"shape": "enhanced"}, "axes": {"snr": [10]}, "results": "margins"}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"cosmology": {"omch2": 0.6}}, "cosmology: .* Omega_Lambda = -0.37"),
        ({"predictions": {"solar": {"light_mass": 5}}}, "solar: light_mass is not below"),
        ({"predictions": {"solar": {"spectrum": {"light_mass": 5}}}}, "light_mass is not below"),
        (
            {"predictions": {"solar": {"detector": "etd"}}},
            "solar.detector is 'etd'; did you mean 'et-d'",
        ),
        ({"scans": {"a": MISSPELT_SCAN}}, r"scans\.a: .*did you mean 'margin'"),
    ],
)
def test_config_that_would_fail_in_a_job_is_rejected(overrides, message):
    with pytest.raises(InputError, match=message):
        run_preflight(overrides)


def test_benchmark_out_of_the_detector_band_is_reported_once(tmp_path):
    path = tmp_path / "ground.txt"
    path.write_text("# f [Hz] ASD\n5 1e-22\n100 1e-24\n1e3 1e-23\n")
    messages = run_preflight({"detection": {"detector": str(path)}})
    assert sum("benchmark seed: there is no detectability" in message for message in messages) == 1


def test_default_config_has_no_notes():
    assert run_preflight({}) == []


def test_benchmark_that_the_user_sets_is_compared_with_the_constraints():
    benchmark = {"heavy_mass": 900, "heavy_fraction": 1e-2}
    spectrum_note, benchmark_note = run_preflight({"benchmarks": {"seed": benchmark}})
    assert spectrum_note.startswith("spectra.enhanced for M = 900 Msun: excluded: the mu-")
    assert benchmark_note.startswith("benchmarks.seed: PBHs of 9e+02 Msun exceed the limit")


def test_default_benchmarks_are_compared_with_changed_constraints():
    notes = "\n".join(run_preflight({"cosmology": {"h0": 68}}))
    assert notes.startswith("spectra.enhanced for M = 1000 Msun: excluded")
    assert "solar: PBHs of 1 Msun exceed the limit from mergers by a factor of 4.5" in notes
    assert "by a factor of 1.4" in notes
