"""Physics objects as the model builds them, so that their costly inputs come from its store."""

from pbhspike.config import preflight
from pbhspike.config.load import load_config
from pbhspike.io.coercion import load_detector, load_light_mass
from pbhspike.model import cache, capture, evolution, formation, tides
from pbhspike.model.disk_store import DiskStore
from pbhspike.model.model import Model
from pbhspike.outputs.tables.spike_columns import compute_summary_rows
from pbhspike.physics.cosmology import Cosmology

build_light_mass, build_detector = load_light_mass, load_detector
compute_cache_key, solve_config_spectra = cache.compute_cache_key, preflight.solve_inflation_spectra


def run_stage(stage, model, *arguments):
    return stage(model.store, model.parameters, *arguments)


def build_model(heavy_mass=None, light_mass=None, **options):
    return Model(heavy_mass=heavy_mass, light_mass=light_mass, **options)


def build_scenario(heavy_mass, light_mass, **options):
    return run_stage(capture.build_scenario, build_model(heavy_mass, light_mass, **options))


def build_spike(heavy_mass, light_mass, **options):
    [spike] = run_stage(evolution.build_spikes, build_model(heavy_mass, light_mass, **options))
    return spike


def build_summary_row(heavy_mass, light_mass, **options):
    [row] = run_stage(compute_summary_rows, build_model(heavy_mass, light_mass, **options))
    return row


def build_spectrum(spectrum):
    return run_stage(formation.build_input_spectrum, Model(spectrum=spectrum))


def get_shear_tables(cosmology):
    return DiskStore().get_shear_tables(cosmology)


def build_solar_kernel():
    return tides.build_shear_kernel(get_shear_tables(Cosmology()).total, 1.0, Cosmology())


def simulate_orbits(heavy_mass, spectrum):
    model = build_model(heavy_mass, spectrum=spectrum, convention="cosmological")
    return run_stage(tides.simulate_orbits, model, heavy_mass)


def evaluate_constraints(spectrum, heavy_mass=None, **options):
    model = build_model(heavy_mass, spectrum=spectrum, **options)
    return run_stage(formation.evaluate_constraints, model)


def build_config(overrides, path=None):
    return load_config(path, overrides)


def run_preflight(overrides):
    """Check a config as a run does before its first job, and return the notes."""
    notes = []
    preflight.run_preflight(load_config(None, overrides), notes.append)
    return notes
