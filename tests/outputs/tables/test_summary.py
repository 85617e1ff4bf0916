"""The workflow's tables for light mass functions."""

from types import SimpleNamespace

import pbhspike
from pbhspike.config.options import get_mass_function_options
from pbhspike.model.evolution import evolve_spikes
from pbhspike.outputs.catalogue.tables import load_table_specs
from pbhspike.outputs.tables.summary import (
    build_mass_function_radius_table,
    build_mass_function_summary_table,
)
from pbhspike.physics.spike.evolution import GWOnlyEvolution
from pbhspike.pipeline.variants import iterate_light_mass_variants, tabulate_variants
from tests.builders import build_config, build_model, run_stage
from tests.physics.formation.cases import CONSTANT_SIGMA_OPTIONS, approx_relative, build_peak


def test_mass_function_tables_have_the_declared_columns_and_the_library_values():
    entries = {
        "wide": {"shape": "lognormal", "median": 1e-13, "width": 1},
        "formed": {"spectrum": "enhanced"},
    }
    config = build_config({"mass_functions": entries, "light_pbhs": {"fraction": 0.5}})
    params = SimpleNamespace(
        spectra={"planck": "planck", "enhanced": build_peak(0.012)},
        conventions=["published"],
        mass_functions=get_mass_function_options(config.model_dump()),
    )
    job = SimpleNamespace(params=params, wildcards=SimpleNamespace(benchmark="solar"))
    model = build_model(1.0, heavy_fraction=0.01, resolution=0.5)
    variants = list(iterate_light_mass_variants(job, model.parameters))
    radii = tabulate_variants(build_mass_function_radius_table, model.store, variants)
    summary = tabulate_variants(build_mass_function_summary_table, model.store, variants)

    assert set(radii) == set(load_table_specs()["mass_function_radii"].columns)
    assert set(summary) == set(load_table_specs()["mass_function_summary"].columns)
    assert summary["mass_function"].tolist() == ["wide", "wide", "formed"]
    assert summary["light_fraction"].tolist() == approx_relative([0.5, 0.5, 1.144], 0.05)
    assert summary["power_factor"].iloc[2] == approx_relative(0.011948 / 0.012, 3e-3)
    assert "overfull" in summary["flags"].iloc[2]
    masses = pbhspike.LogNormalMasses(1e-13, 1)
    expected = pbhspike.critical_radii_pc(1, masses, light_fraction=0.5, heavy_fraction=0.01)
    assert radii["r_c_pc"][:4].tolist() == approx_relative(list(expected.values()), 1e-9)


def test_mass_function_without_relaxation_evolves_each_mass_separately():
    masses = pbhspike.LogNormalMasses(1e-13, 2)
    model = build_model(1, masses, relaxation=False, **CONSTANT_SIGMA_OPTIONS)
    [spike] = run_stage(evolve_spikes, model, [1e10])
    assert isinstance(spike.evolution, GWOnlyEvolution)
    assert len(spike.evolution._species) > 1
