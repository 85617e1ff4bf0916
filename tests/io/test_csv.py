import numpy as np
import pandas as pd

from pbhspike.io.csv import write_csv, write_escaped_csv


def test_table_is_stored_with_ten_digits_as_utf8(tmp_path):
    columns = {"name": ["a, é", None], "x": [1 / 3, -np.inf], "y": [3.0, np.nan], "on": True}
    write_csv(pd.DataFrame(columns), path := tmp_path / "table.csv")
    assert path.read_bytes() == 'name,x,y,on\n"a, é",0.3333333333,3,True\n,-inf,,True\n'.encode()


def test_formulas_are_escaped_but_negative_numbers_are_not(tmp_path):
    write_escaped_csv(pd.DataFrame({"name": ["=1+1"], "x": [-2.5]}), path := tmp_path / "table.csv")
    assert path.read_text() == "name,x\n'=1+1,-2.5\n"
