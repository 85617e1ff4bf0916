from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from pbhspike.physics.nbody.initial_conditions import sample_positions
from pbhspike.physics.nbody.ranges import DEFAULT_INNER_RADIUS


@pytest.mark.parametrize("kind", ["light-light", "recoil"])
def test_output_keeps_the_order_of_the_initial_conditions(cli, kind):
    Path("in.csv").write_text("x,y,z\n0.9,0,0\n0,0.1,0\n0.3,0,0.4\n")
    flags = ("--mass-ratio", 1e-5, "--initial-conditions", "in.csv", "--out", "new/out.csv")
    assert cli("simulate", kind, *flags)[0] == 0
    table = pd.read_csv("new/out.csv")
    assert table["r_ta"].tolist() == approx([0.9, 0.1, 0.5])
    assert (table["ell"] > 0).all()
    assert ("beta" in table) == (kind == "light-light")


def test_seed_keeps_more_digits_than_a_float(cli):
    seed = 2**60 + 1
    flags = ("--mass-ratio", 1e-8, "--particles", 3, "--seed", seed, "--out", "out.csv")
    assert cli("simulate", "recoil", *flags)[0] == 0
    positions = np.array(pd.read_csv("out.csv")[["x", "y", "z"]])
    assert positions == approx(sample_positions(3, seed, DEFAULT_INNER_RADIUS))
