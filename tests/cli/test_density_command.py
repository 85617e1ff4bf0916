import json

import numpy as np
import pytest
from pytest import approx

import pbhspike

DENSITY = ["density", "--heavy-mass", "1", "--light-mass", "1e-13", "--sigma", "0.017"]
COARSE_GRID = ["--resolution", "0.5"]


@pytest.mark.parametrize("time", [0, "today"])
def test_density_equals_that_of_the_library(cli, time):
    result = json.loads(
        cli(*DENSITY, *COARSE_GRID, "--time", time, "--radii", 1e6, 100, "--json")[1]
    )
    expected = pbhspike.density_msun_pc3(
        np.array(result["r_pc"]), 1, 1e-13, sigma=0.017, time_yr=time, resolution=0.5
    )
    assert result["rho_msun_pc3"] == approx(expected, rel=1e-6)
    assert result["flag"] == ["stirred" if time else "ok"] * 2
    assert ("rho_low_msun_pc3" in result) == bool(time)


def test_density_describes_each_flag_that_it_prints(cli):
    stdout = cli(*DENSITY, *COARSE_GRID, "--time", "today")[1]
    rows = [
        line.split() for line in stdout.splitlines() if line.startswith("  ") and "e" in line[:20]
    ]
    assert rows[0][-1] == "stirred"
    assert "stirred;strains_point_mass" in stdout
    assert "\nstirred: " in stdout
    assert "\nstrains_point_mass: " in stdout
