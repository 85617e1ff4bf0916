"""GADGET-4's file formats: initial conditions, the parameter file and HDF5 snapshots.

h5py belongs to the extra `gadget`, so only the GADGET-4 jobs may import this module.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pbhspike.exceptions import InputError
from pbhspike.io.files import write_atomically
from pbhspike.physics.capture.torques.light_light import compute_specific_torque
from pbhspike.physics.nbody.experiment import (
    FREE_FALL_TIME,
    NBodyParameters,
    build_result_table,
    compute_ell_error,
)
from pbhspike.physics.nbody.initial_conditions import estimate_number_density
from pbhspike.physics.numerics import FloatArray

INITIAL_CONDITIONS_FILE = "initial_conditions.hdf5"
SNAPSHOT_DIRECTORY = "snapshots"
OUTER_RADIUS_PC = 0.01  # of an exported run, as in the paper; the dynamics are scale-free

# GADGET-4's own constants, with which its snapshots were made. They differ from astropy's.
_G_CGS = 6.6738e-8
_SOLAR_MASS_G = 1.989e33
_PARSEC_CM = 3.085678e18

_DEFAULT_END_TIME = 1.05  # in free-fall times of the outermost particle, so that all arrive
_SNAPSHOT_NAME = re.compile(r"(?P<base>[^.].*)_(?P<number>\d+)(\.\d+)?\.hdf5")
# r / r_ta below which a minimum of r is a pericentre. It exceeds the built-in engine's, because
# the closest snapshot may be far from the pericentre.
_MAX_PERICENTRE_RATIO = 0.9
_MIN_INWARD_COSINE = 0.9
_MAX_ROUND_OFF = 0.05  # of the median particle's ell; the estimate is high by a factor of several


def write_initial_conditions(path: Path, positions: FloatArray, mass_ratio: float) -> None:
    """Write particles at rest as HDF5 initial conditions, for a build with NTYPES=2.

    Parameters
    ----------
    path : Path
        The output file.
    positions : ndarray, shape (N, 3)
        In units of the outer radius. Particle IDs count from 1 in this order.
    mass_ratio : float
        m / M, the mass of each particle in code units (G = M = 1).
    """
    counts = np.array([0, len(positions)], np.uint64)
    with write_atomically(path) as partial, h5py.File(partial, "w") as file:
        file.create_group("Header").attrs.update(
            NumPart_ThisFile=counts,
            NumPart_Total=counts,
            MassTable=np.array([0.0, mass_ratio]),
            Time=0.0,
            Redshift=0.0,
            BoxSize=0.0,
            NumFilesPerSnapshot=np.int32(1),
        )
        group = file.create_group("PartType1")
        group["Coordinates"] = positions
        group["Velocities"] = np.zeros_like(positions)
        group["ParticleIDs"] = np.arange(1, len(positions) + 1, dtype=np.uint32)


def format_parameter_file(
    positions: FloatArray,
    parameters: NBodyParameters,
    snapshot_count: int,
    time_accuracy: float,
    force_accuracy: float,
) -> str:
    """Return the text of a parameter file, in code units with G = M = 1.

    Parameters
    ----------
    positions : ndarray, shape (N, 3)
        The initial positions, in units of the outer radius.
    parameters : NBodyParameters
        The mass ratio, softening, Hernquist scale and end time.
    snapshot_count : int
        The number of intervals between snapshots.
    time_accuracy : float
        `ErrTolIntAccuracy`.
    force_accuracy : float
        The tolerated force error, relative to the tangential force of the neighbours.

    Returns
    -------
    str
        The text. Its paths are relative to the directory of the initial conditions.
    """
    r_ta = np.linalg.norm(positions, axis=1)
    duration = (parameters.end_time or _DEFAULT_END_TIME) * FREE_FALL_TIME * r_ta.max() ** 1.5
    length_cm = OUTER_RADIUS_PC * _PARSEC_CM
    # Snapshots fall on GADGET-4's timeline only if its steps are no longer than their interval.
    interval = duration / snapshot_count
    values = {
        "InitCondFile": f"./{Path(INITIAL_CONDITIONS_FILE).stem}",
        "OutputDir": f"./{SNAPSHOT_DIRECTORY}",
        "SnapshotFileBase": "snapshot",
        "OutputListFilename": "unused",
        "ICFormat": 3,
        "SnapFormat": 3,
        "TimeLimitCPU": 10_000_000,
        "CpuTimeBetRestartFile": 7200,
        "MaxMemSize": 400 + len(positions) // 500,
        "TimeBegin": 0,
        "TimeMax": duration,
        "TimeOfFirstSnapshot": 0,
        "TimeBetSnapshot": interval,
        "TimeBetStatistics": duration,
        "NumFilesPerSnapshot": 1,
        "MaxFilesWithConcurrentIO": 1,
        "ErrTolIntAccuracy": time_accuracy,
        "MaxSizeTimestep": interval,
        "TypeOfOpeningCriterion": 1,
        "ErrTolTheta": 0.5,
        "ErrTolThetaMax": 1.0,
        "ErrTolForceAcc": force_accuracy * _estimate_tangential_ratio(r_ta, parameters.mass_ratio),
        "TopNodeFactor": 3.0,
        "ActivePartFracForNewDomainDecomp": 0.1,
        "UnitLength_in_cm": length_cm,
        "UnitMass_in_g": _SOLAR_MASS_G,
        "UnitVelocity_in_cm_per_s": math.sqrt(_G_CGS * _SOLAR_MASS_G / length_cm),
        "GravityConstantInternal": 1,
        "HubbleParam": 1,
        "SofteningComovingClass0": parameters.softening,
        "SofteningMaxPhysClass0": parameters.softening,
        "Mass_StaticHQHalo": 1,
        "A_StaticHQHalo": parameters.central_scale,
        # The rest are required, but unused or disabled in a run without gas or expansion.
        "Hubble": 100,
        "CourantFac": 0.3,
        "DesNumNgb": 64,
        "MaxNumNgbDeviation": 1,
        "ComovingIntegrationOn": 0,
        "Omega0": 0,
        "OmegaLambda": 0,
        "OmegaBaryon": 0,
        "BoxSize": 0,
        "OutputListOn": 0,
        "MinSizeTimestep": 0,
        "SofteningClassOfPartType0": 0,
        "SofteningClassOfPartType1": 0,
        "ArtBulkViscConst": 0,
        "MinEgySpec": 0,
        "InitGasTemp": 0,
    }
    return "".join(f"{name:<34}{value}\n" for name, value in values.items())


def _estimate_tangential_ratio(r_ta: FloatArray, mass_ratio: float) -> float:
    """Return the neighbours' typical tangential force over the total force, at the outer edge.

    `ErrTolForceAcc` is relative to the total force, which includes the centre's, but only the
    tangential part exerts a torque.
    """
    edge = r_ta.max()
    torque = compute_specific_torque(edge, mass_ratio, estimate_number_density(r_ta).min())
    return float(torque * edge / (1 + mass_ratio * len(r_ta)))


@dataclass(frozen=True, eq=False)
class _Snapshot:
    """Particles in GADGET-4's code units, relative to the centre, and sorted by ID."""

    time: float
    ids: NDArray[np.uint64]
    positions: FloatArray
    velocities: FloatArray
    masses: FloatArray
    ell_round_off: FloatArray  # the error in r x v from the file's precision alone


def load_snapshots(directory: Path, outer_radius_pc: float | None = None) -> pd.DataFrame:
    """Measure each particle's angular momentum at the snapshot closest to its first pericentre.

    Snapshots are read one at a time.

    Parameters
    ----------
    directory : Path
        GADGET-4's `OutputDir`, for equal masses that start at rest around a static centre.
    outer_radius_pc : float, optional
        The unit of length of the result, in pc. The default is the largest initial radius.

    Returns
    -------
    pandas.DataFrame
        The columns of `build_result_table` in units with G = M = 1, in order of particle ID.
        `energy_error` is empty, because snapshots hold no potential energy.
    """
    initial_files, *later_snapshots = _find_snapshots(directory)
    gravity, central_mass, parsec = _load_code_units(initial_files[0])
    initial = _load_snapshot(initial_files)
    r_ta = np.linalg.norm(initial.positions, axis=1)
    if np.any(initial.velocities) or np.ptp(initial.masses) > 1e-6 * initial.masses[0]:
        raise InputError(
            f"{initial_files[0]}: the first snapshot must hold equal masses at rest. "
            "Include the one at the start of the run."
        )

    latest = np.column_stack([np.zeros_like(r_ta), r_ta, np.zeros_like(r_ta)])  # t, r, |ell|
    arrival, round_off = np.full_like(latest, np.nan), np.zeros_like(r_ta)
    for files in later_snapshots:
        snapshot = _load_snapshot(files)
        if not np.array_equal(snapshot.ids, initial.ids):
            raise InputError(
                f"{files[0]}: its particle IDs differ from the first snapshot's. Keep one run's "
                "files."
            )
        elapsed = np.full_like(r_ta, snapshot.time - initial.time)
        if elapsed[0] < latest[0, 0]:
            raise InputError(
                f"{files[0]}: its time, {snapshot.time:g}, is earlier than the previous "
                "snapshot's. Keep one run's files."
            )
        if latest[0, 0] == 0:
            _validate_infall(files[0], initial.positions, snapshot.positions)
        r = np.linalg.norm(snapshot.positions, axis=1)
        ell = np.cross(snapshot.positions, snapshot.velocities)
        is_inside = latest[:, 1] < _MAX_PERICENTRE_RATIO * r_ta
        at_pericentre = np.isnan(arrival[:, 0]) & is_inside & (r > latest[:, 1])
        arrival[at_pericentre] = latest[at_pericentre]
        round_off = np.where(np.isnan(arrival[:, 0]), snapshot.ell_round_off, round_off)
        latest = np.column_stack([elapsed, r, np.linalg.norm(ell, axis=1)])

    measured_ell = np.where(np.isnan(arrival[:, 2]), latest[:, 2], arrival[:, 2])
    if np.mean(round_off > _MAX_ROUND_OFF * measured_ell) > 0.5:
        raise InputError(
            f"{directory}: the round-off of these files exceeds {_MAX_ROUND_OFF:.0%} of the "
            "angular momenta. Build with OUTPUT_IN_DOUBLEPRECISION and POSITIONS_IN_64BIT, and "
            "without OUTPUT_VELOCITIES_IN_HALF_PRECISION."
        )

    length = outer_radius_pc * parsec if outer_radius_pc else r_ta.max()
    speed = np.sqrt(gravity * central_mass / length)
    units = np.array([length / speed, length, length * speed])
    positions, mass_ratio = initial.positions / length, initial.masses[0] / central_mass
    columns = build_result_table(
        positions, mass_ratio, arrival / units, latest / units, np.nan, compute_ell_error(ell)
    )
    return pd.DataFrame(columns)


def has_reached_end_time(directory: Path) -> bool:
    """Return whether the run that wrote the snapshots in `directory` reached its `TimeMax`."""
    try:
        with _open_snapshot_file(_find_snapshots(directory)[-1][0]) as file:
            parameters = file["Parameters"].attrs
            remaining = parameters["TimeMax"] - file["Header"].attrs["Time"]
            return bool(remaining < 1.5 * parameters["TimeBetSnapshot"])
    except InputError:
        return False


def _find_snapshots(directory: Path) -> list[list[Path]]:
    """Return the files of each snapshot, in numerical order. Split ones may be in `snapdir_*`."""
    series: dict[str, dict[int, list[Path]]] = defaultdict(lambda: defaultdict(list))
    for path in sorted([*directory.glob("*.hdf5"), *directory.glob("snapdir_*/*.hdf5")]):
        match = _SNAPSHOT_NAME.fullmatch(path.name)
        if match and not match["base"].startswith(("fof_", "subhalo_", "bak-")):
            series[match["base"]][int(match["number"])].append(path)
    if len(series) > 1:
        raise InputError(f"{directory}: holds several series ({', '.join(series)}). Keep one.")
    snapshots = next(iter(series.values()), {})
    if len(snapshots) < 2:
        raise InputError(
            f"{directory}: holds fewer than two snapshots named like snapshot_000.hdf5. "
            "Give GADGET-4's OutputDir, from a run with SnapFormat 3."
        )
    return [snapshots[number] for number in sorted(snapshots)]


@contextmanager
def _open_snapshot_file(path: Path) -> Iterator[Any]:
    """Open an HDF5 file, and convert damage or a missing key in the block to `InputError`."""
    try:
        with h5py.File(path, "r") as file:
            yield file
    except (OSError, KeyError) as error:
        raise InputError(
            f"{path}: not a complete GADGET-4 snapshot with a static Hernquist centre ({error}). "
            "Replace or remove it."
        ) from error


def _load_code_units(path: Path) -> tuple[float, float, float]:
    """Return G, the central mass and one parsec in code units. Only the last involves h."""
    with _open_snapshot_file(path) as file:
        values = file["Parameters"].attrs
        if values["ComovingIntegrationOn"]:
            raise InputError(f"{path}: is from a comoving run. Use ComovingIntegrationOn 0.")
        length, velocity = values["UnitLength_in_cm"], values["UnitVelocity_in_cm_per_s"]
        gravity = _G_CGS * values["UnitMass_in_g"] / (length * velocity**2)
        parsec = _PARSEC_CM / length * (values["HubbleParam"] or 1.0)
        return values["GravityConstantInternal"] or gravity, values["Mass_StaticHQHalo"], parsec


def _load_snapshot(files: list[Path]) -> _Snapshot:
    parts = []
    for path in files:
        with _open_snapshot_file(path) as file:
            header = file["Header"].attrs
            time, file_count = float(header["Time"]), int(header["NumFilesPerSnapshot"])
            types = np.flatnonzero(header["NumPart_ThisFile"]).tolist()
            parts += [_load_particles(path, file, particle_type) for particle_type in types]
    if len(files) != file_count or not parts:
        raise InputError(
            f"{files[0]}: found {len(files)} of this snapshot's {file_count} files, or no "
            "particles. Restore the others, or remove the snapshot."
        )
    ids, *columns = (np.concatenate(column) for column in zip(*parts, strict=True))
    if not all(np.isfinite(column).all() for column in columns):
        raise InputError(f"{files[0]}: holds NaN or infinite values. Remove the snapshot.")
    order = np.argsort(ids)
    return _Snapshot(time, ids[order], *(column[order].astype(float) for column in columns))


def _load_particles(path: Path, file: Any, particle_type: int) -> tuple[NDArray[Any], ...]:
    """Return the array fields of `_Snapshot` for one particle type of one file."""
    group, header = file[f"PartType{particle_type}"], file["Header"].attrs
    if "IntCoordinates" in group and "Coordinates" not in group:
        raise InputError(
            f"{path}: holds integer coordinates. Build without OUTPUT_COORDINATES_AS_INTEGERS."
        )
    # NumPy has no 48-bit type, so HDF5 itself widens the IDs.
    ids = np.empty(group["ParticleIDs"].shape, np.uint64)
    group["ParticleIDs"].id.read(h5py.h5s.ALL, h5py.h5s.ALL, ids)
    mass = header["MassTable"][particle_type]
    masses = np.full(len(ids), mass) if mass else group["Masses"][:]

    build_options = dict(file["Config"].attrs) if "Config" in file else {}
    box = np.zeros(3)
    if "PERIODIC" in build_options:  # the centre is then in the middle of the box
        halvings = np.array([build_options.get(f"LONG_{axis}_BITS", 0.0) for axis in "XYZ"])
        box = header["BoxSize"] / 2**halvings
    stored, velocities = group["Coordinates"][:], group["Velocities"][:]
    positions = stored.astype(float) - box / 2

    bits = next((n for n in (64, 128) if f"POSITIONS_IN_{n}BIT" in build_options), 32)
    position_error = np.finfo(stored.dtype).eps * np.abs(stored).max(axis=1) + box.max() / 2.0**bits
    position_error += np.finfo(velocities.dtype).eps * np.linalg.norm(positions, axis=1)
    velocities = velocities.astype(float)
    return ids, positions, velocities, masses, position_error * np.linalg.norm(velocities, axis=1)


def _validate_infall(path: Path, initial: FloatArray, later: FloatArray) -> None:
    """Check the assumed centre: most particles that start at rest must move towards it."""
    displacement = later - initial
    norms = np.linalg.norm(displacement, axis=1) * np.linalg.norm(initial, axis=1)
    is_inward = -np.sum(displacement * initial, axis=1) >= _MIN_INWARD_COSINE * norms
    if is_inward.mean() < 0.5:
        raise InputError(
            f"{path}: the particles do not fall towards GADGET-4's static centre, which is the "
            "origin, or the middle of the box if the Config group names PERIODIC. Give snapshots "
            "as GADGET-4 wrote them, of particles placed around that centre."
        )
