"""The Einstein Telescope's noise curve, in each supported form."""

import json
import re

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table
from pytest import approx

from pbhspike.exceptions import InputError
from pbhspike.physics.detection.detectors import compute_et_single_psd
from tests.builders import build_config, build_detector

F = np.geomspace(2, 2e3, 30)
PSD = compute_et_single_psd(F)
ASD, HC = np.sqrt(PSD), np.sqrt(F * PSD)


@pytest.fixture
def write_table(tmp_path):
    def write_table(header, *columns):
        np.savetxt(tmp_path / "noise.txt", np.column_stack(columns), header=header)
        return tmp_path / "noise.txt"

    return write_table


def assert_loads_et_curve(source):
    detector = build_detector(source)
    assert detector.noise_psd(F) == approx(PSD, rel=1e-9, abs=0)
    assert (detector.min_frequency_hz, detector.max_frequency_hz) == approx((2, 2e3))


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("f [Hz]  ASD", (F, ASD)),
        ("frequency psd", (F, PSD)),
        ("S_n(f)  f", (PSD, F)),
        ("f [mHz]  strain [1/sqrt(Hz)]", (1e3 * F, ASD)),
        ("freq (kHz), noise (Hz^-1/2)", (F / 1e3, ASD)),
        ("f [Hz]  noise [1/Hz]", (F[::-1], PSD[::-1])),
        ("f  sqrt(S_n) [1/sqrt(Hz)]", (F, ASD)),
        ("log10(f)  log10(PSD)", (np.log10(F), np.log10(PSD))),
        ("f  ET_B_asd", (F, ASD)),
        ("f  asd  psd", (F, ASD, PSD)),
        ("freq_mHz asd", (1e3 * F, ASD)),
        ("f (Hz)  sqrt(Sn) (Hz^-1/2)", (F, ASD)),
        ("f  sqrt(PSD)", (F, ASD)),
        ("f  noise [strain/rtHz]", (F, ASD)),
        ("f  noise [strain^2/Hz]", (F, PSD)),
        ("f_(Hz) ASD_(1/rHz)", (F, ASD)),
        ("f, LISA one-sided strain PSD", (F, PSD)),
        ("f amplitude spectral density", (F, ASD)),
        ("f  h_c", (F, HC)),
        ("from the ASD of ET\nf, characteristic strain", (F, HC)),
        ("f  asd_quantum  asd_total", (F, ASD / 2, ASD)),
        ("f ASD", (np.append(F, F[7]), np.append(ASD, ASD[7]))),
        ("This is the amplitude spectral density of ET-B", (F, ASD)),
    ],
)
def test_header_selects_the_noise_form(write_table, header, columns, caplog):
    assert_loads_et_curve(write_table(header, *columns))
    assert "the noise from column" in caplog.text


@pytest.mark.parametrize(("noise", "unit"), [(ASD, u.Hz**-0.5), (PSD, 1 / u.Hz)])
def test_ecsv_unit_selects_the_noise_form(tmp_path, noise, unit):
    Table({"f": F * u.Hz, "noise": noise * unit}).write(tmp_path / "noise.ecsv")
    assert_loads_et_curve(str(tmp_path / "noise.ecsv"))


def get_proposed_options(source, cause):
    with pytest.raises(InputError, match=cause) as error:
        build_detector(source)
    [entry] = re.findall(r"\{.*?\}", str(error.value))
    return json.loads(entry)


@pytest.mark.parametrize("header", ["", "f strain"])
@pytest.mark.parametrize("noise", [ASD, PSD])
def test_unstated_noise_form_is_rejected(write_table, header, noise):
    assert_loads_et_curve(
        get_proposed_options(write_table(header, F, noise), r"noise\.txt.*what kind of noise")
    )


def test_comment_that_names_two_forms_is_rejected(write_table):
    header = "Characteristic strain of our design, worked out from its ASD\nfrequency strain"
    assert_loads_et_curve(get_proposed_options(write_table(header, F, HC), "characteristic strain"))


@pytest.mark.parametrize(
    ("unit", "noise"), [("hc", HC), ("asd", ASD), ("1/Hz", PSD), ("log10(PSD)", np.log10(PSD))]
)
def test_noise_unit_option_selects_the_form(write_table, unit, noise):
    assert_loads_et_curve({"file": write_table("", F, noise), "noise_unit": unit})


def test_combined_noise_is_preferred_among_unnamed_columns(write_table):
    fraction = 1 / (1 + (F / 30) ** 4)
    path = write_table("", F, ASD / np.sqrt(fraction), ASD / np.sqrt(1 - fraction), ASD)
    assert_loads_et_curve(get_proposed_options(path, "column 4"))
    assert_loads_et_curve({"file": path, "noise_unit": "1/sqrt(Hz)"})


@pytest.mark.parametrize("value", [0, np.inf])
def test_rows_with_zero_or_inf_are_out_of_band(write_table, value, caplog):
    rows = np.append([0, 1], F), np.append([1e-50, value], PSD)
    assert_loads_et_curve(write_table("f PSD", *rows))
    assert "2 rows hold 0 or inf" in caplog.text
    assert_loads_et_curve({"frequency_hz": rows[0], "psd": rows[1]})
    notched = build_detector(write_table("f PSD", F, np.where(F[9] == F, value, PSD)))
    expected = approx([PSD[8], np.inf, PSD[10]], rel=1e-9, abs=0)
    assert notched.noise_psd(F[8:11] * [1, 1.1, 1]) == expected


def test_low_noise_below_the_seismic_wall_requires_a_lowest_frequency(write_table, cli):
    f = np.append([0.5, 2, 4, 6, 8], np.geomspace(10, 2e3, 16))
    wall = 7e-24 * np.hypot(1, 1.3e4 * (f[5:] / 10) ** -7.5)
    asd = np.append([7e-23, 6e-23, 6e-23, 9e-22, 4e-20], wall)
    path = write_table("f [kHz]  ASD", f, asd)
    entry = get_proposed_options(
        {"file": path, "frequency_unit": "Hz"}, "below its seismic wall at 10 Hz"
    )
    arrays = {"frequency_hz": f, "asd": asd}
    with pytest.raises(InputError, match="lowest_frequency_hz"):
        build_detector(arrays)
    config = build_config({"detection": {"detector": entry}}).model_dump()["detection"]
    for source in (entry, config["detector"], arrays | {"lowest_frequency_hz": 0.01 * u.kHz}):
        detector = build_detector(source)
        assert detector.min_frequency_hz == approx(10)
        assert detector.noise_psd(f[5:]) == approx(wall**2, rel=1e-9, abs=0)
    assert build_detector(entry | {"lowest_frequency_hz": 0.5}).min_frequency_hz == 0.5
    command = "inspect", path, "--frequency-unit", "Hz"
    assert "add --lowest-frequency-hz 10" in cli(*command)[2]
    assert "10 to 2000 Hz" in cli(*command, "--lowest-frequency-hz", 10)[1]


def test_resonances_and_a_low_pass_filter_are_not_a_seismic_wall(write_table):
    f = np.geomspace(2, 8e3, 3000)
    lines = 1 + sum(
        1e3 * np.exp(-((np.log(f / line_frequency) / 0.01) ** 2)) for line_frequency in (9, 14, 60)
    )
    asd = np.sqrt(compute_et_single_psd(f)) * lines / (1 + (f / 6e3) ** 30)
    assert build_detector(write_table("f ASD", f, asd)).min_frequency_hz == approx(2)


def test_noise_column_option_selects_the_column(write_table):
    path = write_table("", F, 2 * ASD, 3 * ASD, ASD)
    assert_loads_et_curve({"file": path, "noise_column": 4, "noise_unit": "Hz^-0.5"})


@pytest.mark.parametrize(
    ("header", "noise", "options", "message"),
    [
        ("f psd", ASD, {}, "no detector has"),
        ("f asd", 0 * ASD, {}, "other than 0 or inf"),
        ("f  ASD [1/Hz]", ASD, {}, "ASD by its name, but PSD by its unit[^{]*$"),
        ("column 2 is the PSD\nf ASD", ASD, {}, "PSD, by the comments[^{]*$"),
        ("f Omega_GW", ASD, {}, "an energy density[^{]*$"),
        ("f asd", ASD, {"lowest_frequency_hz": 1e4}, "Lower lowest_frequency_hz"),
        ("f asd", ASD, {"lowest_frequency_hz": -1}, "is -1; give a value above 0"),
        ("f asd", ASD, {"lowest_frequency_hz": [1, 2]}, "give one number"),
        ("f asd", ASD, {"noise_unit": "kg"}, r"use 1/sqrt\(Hz\) or 1/Hz"),
        ("f asd", ASD, {"noise_units": "1/Hz"}, "did you mean 'noise_unit'"),
        ("f asd", ASD, {"noise_unit": [1]}, "give text"),
    ],
)
def test_invalid_noise_table_or_option_is_rejected(write_table, header, noise, options, message):
    with pytest.raises(InputError, match=message):
        build_detector({"file": write_table(header, F, noise), **options})


def test_missing_noise_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.txt"):
        build_detector(tmp_path / "absent.txt")
