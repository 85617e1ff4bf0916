import json

import numpy as np
from pytest import approx

import pbhspike

RADIUS = ("radius", "--heavy-mass", "1", "--light-mass", "1e-16")


def test_json_output_has_the_radii_and_their_flags(cli):
    status, stdout, _ = cli(*RADIUS, "--sigma", 0.01, "--heavy-fraction", 0, "--json")
    result = json.loads(stdout)
    assert status == 0
    assert result["r_c_pc"]["adiabatic"] == approx(3.2095e-4, rel=1e-4)
    assert result["r_c_pc"]["heavy_neighbours"] is None
    assert list(result["flags"].values()) == ["no_root", "ok", "beyond_spike", "beyond_spike"]


def test_surrogate_spectrum_gets_a_note(cli):
    assert "surrogate" in cli(*RADIUS, "--spectrum", "enhanced")[1]


def test_tabulated_spectrum_gives_the_radii_of_its_shape(cli, caplog):
    shape = pbhspike.BrokenPowerLaw(amplitude=1e-2, peak_per_mpc=1e5)
    k = np.geomspace(1, 1e9, 901)
    np.savetxt("table.txt", np.column_stack([k, shape.compute_power(k, pbhspike.Cosmology(), 1)]))
    from_table, from_shape = (
        json.loads(cli(*RADIUS, "--json", "--spectrum", spectrum)[1])["r_c_pc"]
        for spectrum in ("table.txt", "broken_power_law:amplitude=1e-2,peak_per_mpc=1e5")
    )
    assert from_table == approx(from_shape, rel=1e-3)
    assert "Planck spectrum is used outside" in caplog.text


def test_cosmology_flag_sets_the_spike_radius(cli):
    result = json.loads(cli(*RADIUS, "--json", "--sigma", 0.01, "--cosmology", "omch2=0.1")[1])
    expected = pbhspike.spike_radius_pc(1, cosmology=pbhspike.Cosmology(omch2=0.1))
    assert result["r_sp_pc"] == approx(expected)
