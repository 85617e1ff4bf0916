"""Synthetic GADGET-4 snapshots, in cosmological units, of orbits with a known ell."""

import h5py
import numpy as np

from pbhspike.physics.nbody.initial_conditions import sample_positions

POSITIONS = sample_positions(30, 1, 0.1)
ELL = np.linspace(1e-3, 4e-3, 30)  # at closest approach, which is snapshot 10 for all

_H = 0.678
_LENGTH, _MASS = 1e-8 * _H, 1e-10 * _H  # 0.01 pc in Mpc / h, and Msun in 1e10 Msun / h
_SPEED = np.sqrt(6.6738e-8 * 1.989e33 / 3.085678e16) / 1e5  # km/s
_PARAMETERS = {
    "ComovingIntegrationOn": 0,
    "GravityConstantInternal": 0.0,
    "HubbleParam": _H,
    "Mass_StaticHQHalo": _MASS,
    "UnitLength_in_cm": 3.085678e24,
    "UnitMass_in_g": 1.989e43,
    "UnitVelocity_in_cm_per_s": 1e5,
}


def _write_48_bit(file, name, values):
    dtype = h5py.h5t.NATIVE_UINT32.copy()
    dtype.set_precision(48)
    group = file.create_group("PartType1")
    dataset = h5py.h5d.create(group.id, name, dtype, h5py.h5s.create_simple(values.shape))
    dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, values.astype(np.uint64))


def write_snapshots(directory, pieces=1, first_number=0, box=0.0, options=(), precision=float):
    """Write 15 snapshots of `pieces` files each.

    `box` is the side of a box around the centre, in outer radii. `options` are the build options.
    """
    rng, tangential = np.random.default_rng(0), np.cross(POSITIONS, [0, 0, 1])
    tangential /= np.linalg.norm(tangential, axis=1, keepdims=True)
    for step in range(15):
        x = POSITIONS * (0.1 + 0.09 * abs(step - 10))
        v = tangential * (ELL * step / 10 / np.linalg.norm(x, axis=1))[:, None]
        name = f"{first_number + step:03d}"
        for file_index, ids in enumerate(np.array_split(rng.permutation(30), pieces)):
            path = directory / f"snapshot_{name}.hdf5"
            if pieces > 1:
                path = directory / f"snapdir_{name}" / f"snapshot_{name}.{file_index}.hdf5"
            path.parent.mkdir(parents=True, exist_ok=True)
            with h5py.File(path, "w") as file:
                file.create_group("Parameters").attrs.update(_PARAMETERS)
                file.create_group("Config").attrs.update(
                    {"POSITIONS_IN_64BIT": "", **dict(options)}
                )
                file.create_group("Header").attrs.update(
                    BoxSize=box * _LENGTH,
                    Time=0.1 * step * _LENGTH / _SPEED,
                    NumFilesPerSnapshot=pieces,
                    NumPart_ThisFile=[0, len(ids)],
                    MassTable=[0, 1e-4 * _MASS],
                )
                _write_48_bit(file, b"ParticleIDs", ids + 2**40)
                sides = box / 2.0 ** np.array([dict(options).get("LONG_X_BITS", 0), 0, 0])
                file["PartType1/Coordinates"] = ((x[ids] + sides / 2) * _LENGTH).astype(precision)
                file["PartType1/Velocities"] = v[ids] * _SPEED
