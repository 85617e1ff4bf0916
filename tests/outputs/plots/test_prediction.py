"""The figure `prediction`, from synthetic tables. tests/workflow plots it from a real run."""

import numpy as np
import pandas as pd
import pytest

from pbhspike import InputError
from tests.outputs.plots import runs


@pytest.fixture
def prediction_results(results):
    """A run with two predictions: `strong` has a spike, and `weak` forms no PBHs."""
    x = np.geomspace(10, 1e4, 4)
    levels = dict.fromkeys(
        ("limit_mu", "sensitivity_lisa", "sensitivity_et_d", "sensitivity_et"), 1e-3
    )
    density_variants = ("published_", "", "today_", "today_low_", "today_high_")
    columns_by_table = {
        "predictions": {"detector": ["et-d"], "threshold_100rs_msun_pc3": 1e22}
        | {"wave_snr_lisa": 3412.0, "wave_snr_et_d": 0.1}
        | {"search_detector": "et-d", "events_per_year": 2e-5, "events_per_year_ceiling": 3e-2},
        "prediction_spectrum": {"k_per_mpc": x, "power": 1e-2} | levels,
        "prediction_masses": {"m_msun": x, "psi": 1 / x, "f_max": 0.1, "population": "heavy"},
        "prediction_density": {"r_over_rs": x, "flags_today": "evaporated"}
        | {"flags": "ok", "flags_published": "ok"}
        | {f"rho_{variant}msun_pc3": 1e26 / x**2 for variant in density_variants},
        "prediction_pulsars": {"k_per_mpc": x, "power": 0.1, "power_low": 0.05, "power_high": 0.2},
        "prediction_events": {"companion_mass_msun": x, "flags": "few_bodies"}
        | {"events_per_year_per_ln_m": 1e-5, "ceiling_per_year_per_ln_m": 1e-2},
    }
    for name, columns in columns_by_table.items():
        strong = pd.DataFrame(columns).assign(prediction="strong", flags_spectrum="excluded")
        weak = strong.assign(prediction="weak", flags_spectrum="ok", detector=np.nan)
        parts = [strong, weak] if name in ("predictions", "prediction_spectrum") else [strong]
        pd.concat(parts).to_csv(results.directory / "tables" / f"{name}.csv", index=False)
    return results


def test_panels_show_exclusion_threshold_fading_and_event_rates(prediction_results):
    figure = prediction_results.figure("prediction", benchmark="strong")
    spectrum, masses, density, events = figure.axes
    assert {"SIGW: SNR 3,400 in LISA\nSNR < 1 in ET-D", "LISA", "ET-D"} <= {
        text.get_text() for text in spectrum.texts
    }
    assert "excluded" in masses.get_title("left")
    assert [100, 1e22] in [line.get_xydata()[0].tolist() for line in density.lines]
    assert sum(line.get_alpha() is not None for line in density.lines) == 1, "only today's fades"
    label_text = " ".join(text.get_text() for text in events.texts)
    assert r"estimate: $2\times 10^{-5}\ " in label_text
    assert r"upper limit: $3\times 10^{-2}\ " in label_text


@pytest.mark.parametrize(
    ("detector", "search_detector", "name", "expected_threshold"),
    [("lisa", "et-d", "ET-D", 1e20), (np.nan, "lisa", "LISA", 1e20), ("et", "et", "ET-B", 1e22)],
)
def test_all_panels_use_the_search_detector(
    prediction_results, detector, search_detector, name, expected_threshold
):
    columns = {"detector": detector, "search_detector": search_detector}
    columns["threshold_in_search_detector_100rs_msun_pc3"] = 1e20
    runs.rewrite_tables(prediction_results, ["predictions"], lambda table: table.assign(**columns))
    spectrum, _, density, events = prediction_results.figure("prediction", benchmark="strong").axes
    black_labels = {text.get_text() for text in spectrum.texts if text.get_color() == (0, 0, 0)}
    assert black_labels == {name, "NANOGrav"}
    assert density.texts[-1].get_text() == f"{name} threshold"
    assert density.lines[-1].get_xydata().tolist() == [[100, expected_threshold]]
    assert events.get_title("left").endswith(name)


def test_missing_event_table_leaves_out_its_panel(prediction_results):
    for name in ("prediction_events", "prediction_pulsars"):
        (prediction_results.directory / "tables" / f"{name}.csv").unlink()
    figure = prediction_results.figure("prediction", benchmark="strong")
    assert [axes.get_title("left")[1] for axes in figure.axes] == list("abc")


def test_spectrum_without_pbhs_has_one_panel(prediction_results):
    figure = prediction_results.figure("prediction")
    assert len(figure.axes) == 5
    assert figure.axes[4].get_title("left") == "(a) Power spectrum: weak (no PBHs)"


def test_unknown_prediction_error_suggests_the_closest_name(prediction_results):
    with pytest.raises(InputError, match="did you mean 'weak'"):
        prediction_results.figure("prediction", benchmark="waek")
