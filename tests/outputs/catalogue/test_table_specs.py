"""Consistency of the column formats in tables.toml."""

import pytest

from pbhspike.outputs.catalogue.tables import ColumnFormat, get_column_format, load_table_specs

TABLES = load_table_specs()


@pytest.mark.parametrize("name", TABLES)
def test_formats_reference_only_columns_of_their_table(name):
    table = TABLES[name]
    assert table.formats.keys() == table.columns.keys()
    for column, spec in table.formats.items():
        referenced = {spec.flag_column, spec.error_column, spec.upper_bound_if, spec.omit_if}
        assert referenced - {"", "flags"} <= table.columns.keys(), column


@pytest.mark.parametrize("name", TABLES)
def test_every_flag_column_and_band_edge_belongs_to_a_value(name):
    """Catches a column that is named as a flag list or a band edge, but not declared as one."""
    table = TABLES[name]
    flag_columns = {column for column in table.columns if column.startswith("flags_")}
    assert flag_columns <= {spec.flag_column for spec in table.formats.values()}
    for column in table.columns:
        value_column = column.replace("_low", "").replace("_high", "")
        if value_column != column and value_column in table.columns:
            assert column in table.formats[value_column].band


def test_extending_table_inherits_formats():
    spec = get_column_format("predictions", "rho_100rs_today_msun_pc3")
    assert (spec.digits, spec.flag_column) == (1, "flags_density_today")


def test_scan_has_default_formats_without_table_overrides():
    assert get_column_format("", "search_margin").digits == 1
    assert get_column_format("", "search_margin").flag_column == "flags"


def test_format_is_not_inferred_from_part_of_a_name():
    assert get_column_format("", "error_margin_today_published") == ColumnFormat()
