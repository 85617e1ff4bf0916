import numpy as np
import pandas as pd

from pbhspike.io.csv import load_csv, write_csv
from pbhspike.io.exact_csv import write_exact_csv


def test_floats_are_read_back_bit_for_bit(tmp_path):
    values = np.exp(np.random.default_rng(1).uniform(-200, 200, 25_000))
    write_exact_csv(pd.DataFrame({"value": values}), path := tmp_path / "table.csv")
    assert load_csv(path)["value"].tolist() == values.tolist()


def test_special_values_are_spelled_as_in_other_tables(tmp_path):
    columns = {"x": [-np.inf, np.nan, 0.5], "on": [True, False, True], "seed": 2**63 - 1}
    table = pd.DataFrame(columns | {"y": [np.nan, np.inf, np.nan]})
    write_exact_csv(table, tmp_path / "actual.csv")
    write_csv(table, tmp_path / "expected.csv")
    assert (tmp_path / "actual.csv").read_bytes() == (tmp_path / "expected.csv").read_bytes()
