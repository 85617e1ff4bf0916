import os
import sys
import tarfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from pytest import approx

from pbhspike.config.simulations import GadgetConfig, SimulationsConfig
from pbhspike.exceptions import InputError
from pbhspike.io import gadget
from pbhspike.io.gadget import load_snapshots
from pbhspike.io.gadget_runner import build_launcher_environment, run_gadget
from pbhspike.physics.nbody.experiment import NBodyParameters
from pbhspike.physics.nbody.initial_conditions import sample_positions
from pbhspike.physics.nbody.light_light import simulate_light_light
from tests.physics.nbody.reference_codes import compute_octree_torque_errors
from tests.physics.nbody.snapshots import ELL, POSITIONS, write_snapshots


@pytest.mark.parametrize("pieces", [1, 3])
def test_snapshots_in_h_units_with_shuffled_ids_give_the_known_orbits(tmp_path, pieces):
    write_snapshots(tmp_path, pieces=pieces, first_number=990)
    run = load_snapshots(tmp_path, outer_radius_pc=0.01)
    assert run[["x", "y", "z"]].to_numpy() == approx(POSITIONS)
    assert run["ell"].to_numpy() == approx(ELL)
    assert run["mass_ratio"].to_numpy() == approx(1e-4)
    assert run["arrived"].all()
    assert load_snapshots(tmp_path)["r_ta"].max() == approx(1)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (
            lambda f: (f / "snapdir_003/snapshot_003.1.hdf5").unlink(),
            "found 1 of this snapshot's 2 files",
        ),
        (
            lambda f: os.truncate(f / "snapdir_003/snapshot_003.1.hdf5", 100),
            r"003\.1\.hdf5: not a complete",
        ),
        (lambda f: [p.unlink() for p in f.glob("snapdir_000/*")], "equal masses at rest"),
        (lambda f: [p.unlink() for p in f.glob("snapdir_*/*")], "fewer than two snapshots"),
    ],
)
def test_damaged_snapshot_directory_is_rejected(tmp_path, damage, message):
    write_snapshots(tmp_path, pieces=2)
    damage(tmp_path)
    with pytest.raises(InputError, match=message):
        load_snapshots(tmp_path)


@pytest.mark.parametrize("stretch", [{}, {"LONG_X_BITS": 1.0}])
def test_periodic_build_is_recentred(tmp_path, stretch):
    write_snapshots(tmp_path, box=10, options={"PERIODIC": "", **stretch})
    run = load_snapshots(tmp_path, outer_radius_pc=0.01)
    assert run[["x", "y", "z"]].to_numpy() == approx(POSITIONS)
    assert run["ell"].to_numpy() == approx(ELL)


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ({"box": 10}, "do not fall towards GADGET-4's static centre"),
        ({"box": 3e5, "options": {"PERIODIC": ""}, "precision": np.float32}, "round-off"),
    ],
)
def test_wrong_centre_or_low_precision_is_rejected(tmp_path, layout, message):
    write_snapshots(tmp_path, **layout)
    with pytest.raises(InputError, match=message):
        load_snapshots(tmp_path)


def test_real_snapshots_give_the_reference_median_ell(reference_data, tmp_path):
    with tarfile.open(reference_data / "nbody" / "gadget4_snapshots.tar.xz") as archive:
        archive.extractall(tmp_path)
    assert load_snapshots(tmp_path, outer_radius_pc=0.01)["ell"].median() == approx(
        9.43e-4, abs=5e-7
    )


def format_default_parameters(positions, nbody_parameters):
    defaults = GadgetConfig()
    return gadget.format_parameter_file(
        positions, nbody_parameters, 400, defaults.time_accuracy, defaults.force_accuracy
    )


@pytest.mark.parametrize("mass_ratio", [1e-5, 1e-8, 1e-15])
@pytest.mark.parametrize("seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3, 4))])
def test_default_force_tolerance_resolves_the_torque(mass_ratio, seed):
    positions = sample_positions(10_000, seed, 0.02)
    text = format_default_parameters(
        positions, NBodyParameters(mass_ratio=mass_ratio, central_scale=2e-3)
    )
    tolerance = float(dict(map(str.split, text.splitlines()))["ErrTolForceAcc"])
    errors = compute_octree_torque_errors(positions, mass_ratio, tolerance)
    assert np.median(errors) < 1.5e-3
    assert np.quantile(errors, 0.9) < 6e-3
    unscaled = compute_octree_torque_errors(positions, mass_ratio, GadgetConfig().force_accuracy)
    assert np.median(unscaled) > 0.02


@pytest.mark.parametrize(
    ("launcher", "tasks"),
    [("", 1), ("mpirun -np 32", 32), ("mpiexec -n 2", 2), ("srun --ntasks=6", 6), ("srun", 8)],
)
def test_task_count_is_parsed_from_the_launcher(launcher, tasks):
    assert GadgetConfig(launcher=launcher.split()).tasks == tasks


def test_default_central_scale_is_larger_only_for_gadget():
    assert SimulationsConfig().light_light.central_scale == 7e-6
    assert SimulationsConfig().gadget_central_scale == 2e-3
    assert SimulationsConfig(light_light={"central_scale": 1e-4}).gadget_central_scale == 1e-4
    assert SimulationsConfig(gadget={"central_scale": 7e-6}).gadget_central_scale == 7e-6


@pytest.fixture
def exported(tmp_path):
    positions = sample_positions(60, 1, 0.1)
    nbody_parameters = NBodyParameters(
        mass_ratio=1e-6, after_pericentre="continue", central_scale=0.02, capture_radius=0
    )
    files = tmp_path / "ic.hdf5", tmp_path / "parameters.txt"
    gadget.write_initial_conditions(files[0], positions, nbody_parameters.mass_ratio)
    files[1].write_text(format_default_parameters(positions, nbody_parameters))
    return positions, nbody_parameters, files


def test_exported_files_hold_the_positions_and_parameters(exported):
    positions, nbody_parameters, (initial_conditions, parameters) = exported
    with h5py.File(initial_conditions) as file:
        assert np.array_equal(file["PartType1/Coordinates"], positions)
        assert list(file["Header"].attrs["MassTable"]) == [0, nbody_parameters.mass_ratio]
    values = dict(line.split() for line in parameters.read_text().splitlines())
    assert float(values["A_StaticHQHalo"]) == nbody_parameters.central_scale
    assert (
        float(values["TimeMax"])
        > np.pi / np.sqrt(8) * np.linalg.norm(positions, axis=1).max() ** 1.5
    )


@pytest.mark.parametrize("program", ["raise SystemExit(3)", "pass"])
def test_run_that_stops_early_is_an_error(exported, tmp_path, program):
    with pytest.raises(InputError, match="GADGET-4 stopped early"):
        run_gadget([sys.executable, "-c", program], *exported[2], tmp_path / "run")


def test_launcher_environment_restores_the_slurm_node_list(tmp_path, monkeypatch):
    srun = tmp_path / "srun"
    srun.write_text(
        '#!/bin/sh\n[ "$1" = --ntasks=8 ] || exit 1\n'
        'SLURM_NODELIST="n[1-2]" SLURM_TASKS_PER_NODE="4(x2)" SLURM_PROCID=7 "$2"\n'
    )
    srun.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("SLURM_JOB_ID", "1")
    for name in ("SLURM_NODELIST", "SLURM_PROCID"):
        monkeypatch.delenv(name, raising=False)
    environment = build_launcher_environment(8)
    assert (environment["SLURM_NODELIST"], environment["SLURM_TASKS_PER_NODE"]) == (
        "n[1-2]",
        "4(x2)",
    )
    assert "SLURM_PROCID" not in environment
    with pytest.raises(InputError, match="ranks: srun cannot start 9 tasks"):
        build_launcher_environment(9)


@pytest.mark.skipif("GADGET4" not in os.environ, reason="GADGET4 does not name a build")
def test_real_build_agrees_with_the_built_in_engine(exported, tmp_path):
    positions, nbody_parameters, files = exported
    command = [str(Path(os.environ["GADGET4"]).absolute())]
    gadget_run = load_snapshots(run_gadget(command, *files, tmp_path / "run"), 0.01)
    engine_run = simulate_light_light(positions, nbody_parameters)
    # Later arrivals meet fast orbiting particles, whose passes neither code resolves.
    early = engine_run["r_ta"] < 0.35
    assert np.median(np.abs(engine_run["ell"] / gadget_run["ell"] - 1)[early]) < 0.02
