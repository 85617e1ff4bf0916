"""A change reruns exactly the jobs that depend on it."""

import importlib.metadata
import os
import re
import shutil
from contextlib import contextmanager

import pytest

from pbhspike.io.job_logs import load_job_records
from pbhspike.outputs.catalogue.figures import load_figure_specs
from pbhspike.physics.conventions import PAPER_CONVENTIONS

FIGURES = load_figure_specs()
BENCHMARKS = ("solar", "seed")


def build_job_names(prefix, names):
    return {f"{prefix}/{name}" for name in names.split()}


def expand_rule(rule, benchmarks):
    return {f"{rule}/{benchmark}" for benchmark in benchmarks}


PAGE = {"report_page"}
PAGES = {"study_page"} | PAGE
SCHEMATICS = {name for name in FIGURES if FIGURES[name].module.endswith(".schematics")}
CLAIMS = {"claims", "latex"} | PAGE
PLOTS = expand_rule("plot", FIGURES.keys() - SCHEMATICS) | {"schematics"} | PAGES
MAP = {"parameter_map", "plot/map"} | PAGES
SENSITIVITY = {"sensitivity", "plot/sensitivity"} | PAGES
SCANS = SENSITIVITY | MAP
LIGHT_LIGHT = {"analyse_light_light", "plot/beta_l_pdf"} | CLAIMS
RECOIL = {"analyse_recoil", "plot/simulations_HL"} | CLAIMS
LIGHT_RUNS = build_job_names("simulate_light_light", "absorb continue continue_2")
COMPILED_RUNS = {"compile_kernels"} | LIGHT_RUNS
RECOIL_RUNS = build_job_names("simulate_recoil", "1e-15_seed1 1e-15_seed2 1e-05_seed1 1e-05_seed2")
INFALL_RUN = {"simulate_infall", "plot/infall_simulation"} | PAGE
ALPHA = {"crossing_alpha", "plot/tau_crossing"}
PRINTED = {"printed_radii", "plot/radius_comparison", "plot/sensitivity"}
BY_CONVENTION = build_job_names(
    "plot", "bounds bounds_fpbh sigma_rta_l survival density relaxation"
)
BY_BENCHMARK = BY_CONVENTION | build_job_names("plot", "bounds_cosmological infall")


def list_radius_jobs(benchmarks=BENCHMARKS):
    gathered = build_job_names("gather", "critical_radius angular_momentum scales")
    return expand_rule("critical_radius", benchmarks) | gathered | BY_BENCHMARK | CLAIMS | PAGES


def list_survival_jobs(benchmarks=BENCHMARKS):
    return (
        expand_rule("survival", benchmarks)
        | build_job_names("gather", "survival survival_radii")
        | build_job_names("plot", "survival bounds_cosmological")
    )


def list_detection_jobs(benchmarks=BENCHMARKS):
    gathered = {"gather/summary", "plot/density", "latex", "study_latex"}
    return expand_rule("detection", benchmarks) | gathered | PAGES


def list_profile_jobs(benchmarks=BENCHMARKS):
    tables = "density density_evolved merged orbit_distribution capture_history time_scales"
    plots = build_job_names("plot", "density relaxation")
    return expand_rule("density", benchmarks) | build_job_names("gather", tables) | plots | PAGES


def list_density_jobs(benchmarks=BENCHMARKS):
    return list_profile_jobs(benchmarks) | list_detection_jobs(benchmarks)


def list_evolution_jobs(benchmarks=BENCHMARKS):
    return expand_rule("evolve", benchmarks) | list_density_jobs(benchmarks)


def list_torque_jobs(benchmarks=BENCHMARKS):
    return (
        list_radius_jobs(benchmarks)
        | list_survival_jobs(benchmarks)
        | list_evolution_jobs(benchmarks)
    )


def list_spike_jobs(benchmarks=BENCHMARKS):
    return (
        expand_rule("simulate_spike", benchmarks)
        | list_survival_jobs(benchmarks)
        | list_evolution_jobs(benchmarks)
    )


def list_infall_jobs(benchmarks=BENCHMARKS):
    gathered = build_job_names("gather", "infall infall_modes")
    return (
        expand_rule("infall", benchmarks)
        | gathered
        | list_spike_jobs(benchmarks)
        | list_radius_jobs(benchmarks)
    )


def list_sigma_jobs(benchmarks=BENCHMARKS):
    return expand_rule("sigma", benchmarks) | {"gather/sigma"} | list_torque_jobs(benchmarks)


def list_spectrum_jobs(benchmarks=BENCHMARKS):
    primordial = expand_rule("primordial_spectra", benchmarks) | build_job_names(
        "gather", "spectra distortion"
    )
    return (
        primordial
        | {"plot/PPS_evolution"}
        | list_sigma_jobs(benchmarks)
        | list_infall_jobs(benchmarks)
    )


CAMB = {"camb_transfer", "camb_shear"}
LIMITS = {"abundance_limits", "plot/limits"} | list_radius_jobs() | list_density_jobs() | SCANS
RESOLVED = {"resolved_config"} | PAGES
CONFIG_CHANGES = {
    "benchmarks: {solar: {heavy_fraction: 1e-3}}": list_torque_jobs(["solar"]) | SCANS,
    "benchmarks: {seed: {heavy_mass: 500}}": list_spectrum_jobs(["seed"]) | ALPHA,
    "benchmarks: {seed: {label: Seeds}}": BY_BENCHMARK | PAGE,
    "benchmarks: {third: {heavy_mass: 30, heavy_fraction: 1e-3}}": list_spectrum_jobs(["third"])
    | ALPHA,
    "light_pbhs: {points_per_decade: 3}": LIMITS,
    "light_pbhs: {fraction: 0.5}": list_torque_jobs() | SCANS,
    "cosmology: {omch2: 0.11}": CAMB | list_spectrum_jobs() | SCANS | ALPHA | INFALL_RUN,
    "cosmology: {a_s: 2e-9}": list_spectrum_jobs() | SCANS | INFALL_RUN,
    "spectra: {enhanced: {amplitude: 2e-2}}": list_spectrum_jobs() | SCANS | INFALL_RUN,
    "camb: {k_max_per_mpc: 200}": {"camb_transfer"} | list_sigma_jobs() | SCANS,
    "sigma: {epoch: turn_around}": list_sigma_jobs() | SCANS,
    "torques: {light_light_exponent: 0.5}": list_torque_jobs() | SCANS,
    "limits: {window: [1e-16, 1e-12]}": LIMITS,
    "simulations: {light_light: {seed: 2}}": LIGHT_RUNS | LIGHT_LIGHT,
    "simulations: {light_light: {end_time: 0.2}}": build_job_names(
        "simulate_light_light", "continue continue_2"
    )
    | LIGHT_LIGHT,
    "simulations: {light_light: {realisations: 3}}": {"simulate_light_light/continue_3"}
    | LIGHT_LIGHT,
    "simulations: {recoil: {seeds: [1, 2, 3]}}": build_job_names(
        "simulate_recoil", "1e-15_seed3 1e-05_seed3"
    )
    | RECOIL,
    "simulations: {infall: {seed: 2}}": INFALL_RUN,
    "simulations: {spike: {seed: 2}}": list_spike_jobs() | SCANS,
    "simulations: {gadget: {snapshot_count: 50}}": PAGE,
    "profile: {times_yr: [1e6]}": list_evolution_jobs(),
    "profile: {conventions: published}": list_evolution_jobs() | list_survival_jobs(),
    "detection: {snr: 30}": list_detection_jobs(),
    "detection: {detector: lisa}": list_detection_jobs(),
    "sensitivity: {factor: 3}": SENSITIVITY,
    "figures: {convention: cosmological}": BY_CONVENTION | SCANS,
    "report: {title: Mine}": PAGE,
}
COMMENTED_FILES = {
    "src/pbhspike/outputs/plots/style.py": PLOTS,
    "src/pbhspike/paper/plots/limits.py": {"plot/limits"} | PAGES,
    "src/pbhspike/physics/capture/torques/recoil.py": list_torque_jobs() | SCANS | RECOIL | PRINTED,
    "src/pbhspike/physics/nbody/kernels/light_light_steps.py": COMPILED_RUNS | LIGHT_LIGHT,
    "src/pbhspike/physics/spike/relaxation/time_stepping.py": list_evolution_jobs() | SCANS,
    "src/pbhspike/outputs/tables/density.py": list_profile_jobs(),
    "src/pbhspike/outputs/tables/summary.py": list_detection_jobs(),
    "src/pbhspike/paper/claims/paper_values.toml": PRINTED | CLAIMS | PAGES,
    "src/pbhspike/cli/dry_run.py": set(),
    "scripts/compute_markov.py": {"markov", "plot/beta_l_pdf"} | PAGE,
}
EDITS = {
    **{name: ("\n\n", "\n# A comment.\n\n", jobs) for name, jobs in COMMENTED_FILES.items()},
    "src/pbhspike/outputs/catalogue/figures.toml": (
        'caption = """',
        'caption = """Edited. ',
        PAGES | {"latex", "study_latex"},
    ),
    "src/pbhspike/outputs/report/page.css": ("}", "} ", PAGES),
    "mine.txt": ("1e-3", "2e-3", list_spectrum_jobs() | SCANS | INFALL_RUN | RESOLVED),
    "limit.txt": ("1e-3", "2e-3", LIMITS | RESOLVED),
}
DELETIONS = {
    "figures/bounds.pdf": {"plot/bounds"} | PAGES,
    "tables/merged.csv": {"gather/merged"} | PAGES,
    "benchmarks/seed/survival.csv": list_survival_jobs(["seed"]) | PAGES,
}

COSTLY_JOBS = (
    expand_rule("evolve", BENCHMARKS)
    | expand_rule("simulate_spike", BENCHMARKS)
    | {"predict_one/solar"}
)
KNOWN_JOBS = RESOLVED.union(
    RECOIL_RUNS, *CONFIG_CHANGES.values(), *(jobs for *_, jobs in EDITS.values() if jobs != PLOTS)
)


def assert_planned_jobs(plan_jobs, expected):
    """A stage that no case here names is left out, so that adding one breaks none of them.

    What evolves no benchmark's spike must not evolve a prediction's either.
    """
    assert plan_jobs & KNOWN_JOBS == expected & KNOWN_JOBS
    assert plan_jobs >= expected
    if not any(job.startswith("evolve/") for job in expected):
        assert not plan_jobs & COSTLY_JOBS


@contextmanager
def restore_afterwards(path):
    contents, before = path.read_bytes(), path.stat()
    try:
        yield
    finally:
        path.write_bytes(contents)
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.fixture
def plan_with_config(shared_project, plan_jobs):
    """A function that returns the jobs that a change of the config reruns."""

    def plan_changed_jobs(change):
        with restore_afterwards(shared_project.root / "test.yaml"):
            shared_project.update_config(change)
            return plan_jobs()

    return plan_changed_jobs


def test_new_time_stamps_rerun_nothing(project):
    assert "Nothing to be done" in project.run_snakemake().stdout
    for name in project.run_git("ls-files").splitlines():
        (project.root / name).unlink()
    project.run_git("checkout", ".")
    project.run_git("commit", "--allow-empty", "-m", "Change nothing")
    os.utime(project.root / "results/tables/transfer_history.csv")
    assert project.plan_jobs() == set()


@pytest.mark.parametrize("change", CONFIG_CHANGES)
def test_config_change_reruns_only_dependent_jobs(plan_with_config, change):
    assert_planned_jobs(plan_with_config(change), CONFIG_CHANGES[change] | RESOLVED)


def test_predictions_and_benchmarks_rerun_independently(plan_with_config):
    assert "predict_one/solar" not in plan_with_config("benchmarks: {solar: {heavy_mass: 2}}")
    jobs = plan_with_config("predictions: {solar: {qcd: false}}")
    assert "predict_one/solar" in jobs
    assert_planned_jobs(jobs - {"predict_one/solar"}, {"latex"} | RESOLVED)


def test_prediction_detector_change_evolves_no_spike(plan_with_config):
    jobs = plan_with_config("predictions: {solar: {detector: lisa, snr: 30}}")
    assert_planned_jobs(jobs, {"prediction_tables/solar", "latex"} | RESOLVED)
    assert not jobs & {"prediction_curves/solar", "plot/inflation"}


def test_equivalent_spelling_of_a_value_reruns_nothing(plan_with_config):
    assert plan_with_config("simulations: {light_light: {mass_ratio: '0.0002'}}") == set()


def test_nested_config_override_reruns_only_dependent_jobs(plan_jobs):
    jobs = plan_jobs("--config", "benchmarks={seed: {heavy_fraction: 1e-5}}")
    assert_planned_jobs(jobs, list_torque_jobs(["seed"]) | RESOLVED)


@pytest.mark.parametrize("name", EDITS)
def test_file_edit_reruns_only_dependent_jobs(shared_project, plan_jobs, name):
    old, new, expected = EDITS[name]
    with restore_afterwards(shared_project.root / name):
        shared_project.edit_file(name, old, new)
        assert_planned_jobs(plan_jobs(), expected)


@pytest.mark.parametrize("name", DELETIONS)
def test_deleted_output_reruns_only_dependent_jobs(shared_project, plan_jobs, name):
    with restore_afterwards(path := shared_project.root / "results" / name):
        path.unlink()
        assert_planned_jobs(plan_jobs(), DELETIONS[name])


@pytest.mark.parametrize(
    ("package", "expected"),
    [
        ("matplotlib", PLOTS),
        ("camb", CAMB | list_sigma_jobs() | list_infall_jobs() | SCANS),
        (
            "llvmlite",
            COMPILED_RUNS
            | LIGHT_LIGHT
            | RECOIL_RUNS
            | RECOIL
            | INFALL_RUN
            | list_spectrum_jobs()
            | SCANS,
        ),
        ("pytest", set()),
    ],
)
def test_package_upgrade_reruns_only_dependent_jobs(plan_jobs, tmp_path, package, expected):
    metadata = importlib.metadata.distribution(package).read_text("METADATA")
    newer = tmp_path / "site" / f"{package}-99.dist-info"
    newer.mkdir(parents=True)
    (newer / "METADATA").write_text(metadata.replace("\nVersion: ", "\nVersion: 99", 1))
    assert_planned_jobs(plan_jobs(site=newer.parent), expected)


def test_no_job_recomputes_a_result_of_an_earlier_rule(built_project):
    """A cache key that differs between two jobs would only make the later one slow."""
    # By their first array. The empty one says that a spike needs no simulation.
    cheap_results = {"mu", "", "a_s", "power_factor", "spreads"}
    computed_arrays = {}
    for record in load_job_records(built_project.root / "results/logs").values():
        if any(path.endswith(".npz") for path in record.inputs):
            names = re.findall(r"^computed \w+: (\w*)", record.log.read_text(), re.M)
            computed_arrays.setdefault(record.rule, set()).update(set(names) - cheap_results)
    prediction_rules = ("prediction_curves", "prediction_tables")
    for rule in ("critical_radius", "survival", "density", "detection", *prediction_rules):
        assert computed_arrays[rule] == set(), rule
    assert computed_arrays["evolve"]
    tides = {"ell", PAPER_CONVENTIONS[0]}
    assert not computed_arrays["simulate_spike"] & tides
    assert not computed_arrays["evolve"] & (tides | computed_arrays["simulate_spike"])


def test_edit_of_the_public_names_reruns_everything(shared_project, plan_jobs):
    name = "src/pbhspike/__init__.pyi"
    with restore_afterwards(shared_project.root / name):
        shared_project.edit_file(name, "sigma as sigma", "sigma as rms")
        jobs = plan_jobs()
    assert jobs == plan_jobs("--forceall")


def test_lost_metadata_reruns_everything(project, plan_jobs):
    all_jobs = plan_jobs("--forceall")
    shutil.rmtree(project.root / ".snakemake")
    assert project.plan_jobs() == all_jobs
