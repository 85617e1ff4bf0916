"""The files that are generated from the config's declaration."""

from pathlib import Path

import jsonschema
import pytest
import yaml

from pbhspike.config.generate import render_default_config, render_generated_files
from pbhspike.config.load import load_config
from pbhspike.config.schema import Config

ROOT = Path(__file__).parents[2]
GENERATED_FILES = render_generated_files(ROOT)


@pytest.mark.parametrize("path", GENERATED_FILES)
def test_generated_file_is_up_to_date(path):
    assert (ROOT / path).read_text("utf-8") == GENERATED_FILES[path], "run `make generated`"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_rendered_config_loads_as_the_default_in_any_encoding(tmp_path, encoding):
    path = tmp_path / "config.yaml"
    path.write_text("# \u00e9\n" + render_default_config(), encoding=encoding, newline="\r\n")
    assert load_config(path, {}) == Config()


def test_schema_nests_its_sections_and_validates_configs():
    schema = yaml.safe_load(GENERATED_FILES["workflow/schemas/config.schema.yaml"])
    assert schema["properties"]["cosmology"]["properties"]["h0"]["default"] == Config().cosmology.h0
    validator = jsonschema.Draft202012Validator(schema)
    validator.validate(Config().model_dump(mode="json"))
    assert not validator.is_valid({"cosmology": {"h": 0.7}})
    assert not validator.is_valid({"benchmarks": {"mine": {"heavy_mass": 1}}})
