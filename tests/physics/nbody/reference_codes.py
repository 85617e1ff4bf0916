"""Reference implementations that share no code with the N-body engines."""

import numpy as np
import rebound
from numba import njit


def simulate_rebound_ell(positions, mass_ratio, capture_radius, *, recoil, softening=0.0):
    """Return each particle's ell where it is absorbed: at capture or its first pericentre."""
    sim = rebound.Simulation()
    sim.softening = softening
    sim.add(m=1.0)
    for x, y, z in positions:
        sim.add(m=mass_ratio, x=x, y=y, z=z)
    if recoil:
        sim.N_active, sim.testparticle_type = 1, 1
    else:
        centre = sim.particles[0]

        def reset_central_acceleration(_):
            centre.ax = centre.ay = centre.az = 0

        sim.additional_forces = reset_central_acceleration

    max_r2 = np.sum(positions**2, axis=1) / 4  # of a pericentre
    ell, falling = np.empty(len(positions)), list(range(len(positions)))
    sim.dt = 1e-6
    while falling:
        sim.steps(1)
        state = np.empty((sim.N, 6))
        sim.serialize_particle_data(xyzvxvyvz=state)
        relative = state[1:] - state[0]
        x, v = relative[:, :3], relative[:, 3:]
        r2 = np.vecdot(x, x)
        arrived = (r2 < capture_radius**2) | ((np.vecdot(x, v) > 0) & (r2 < max_r2))
        for i in arrived.nonzero()[0][::-1]:
            max_r2 = np.delete(max_r2, i)
            ell[falling.pop(i)] = np.linalg.norm(np.cross(x[i], v[i]))
            heavy = sim.particles[0]
            heavy.m += mass_ratio
            if recoil:
                heavy.xyz = np.array(heavy.xyz) + x[i] * mass_ratio / heavy.m
                heavy.vxyz = np.array(heavy.vxyz) + v[i] * mass_ratio / heavy.m
            sim.remove(int(i) + 1)
    return ell


def simulate_leapfrog_ell(positions, mass_ratio, scale, softening, end_time, dt=1e-6):
    """Return ell on arrival, or NaN, for `continue` around a Hernquist centre with a fixed step.

    The force is discontinuous at the centre, so a ten times longer step has an error of 1%. The
    mutual force varies slowly, and is applied every fifth step.
    """
    x, v, ell = positions.copy(), np.zeros_like(positions), np.full_like(positions, np.nan)
    r_ta = np.linalg.norm(positions, axis=1)
    _integrate_leapfrog(x, v, ell, r_ta, mass_ratio, scale, softening, end_time, dt)
    return np.linalg.norm(ell, axis=1)


@njit(error_model="numpy")
def _integrate_leapfrog(x, v, ell, r_ta, mass_ratio, scale, softening, end_time, dt):
    for n in range(round(end_time / dt)):
        x += dt / 2 * v
        for i in range(len(x)):
            r = np.sqrt(x[i, 0] ** 2 + x[i, 1] ** 2 + x[i, 2] ** 2)
            for j in range(len(x) if n % 5 == 2 else 0):
                offset = x[j, 0] - x[i, 0], x[j, 1] - x[i, 1], x[j, 2] - x[i, 2]
                d2 = offset[0] ** 2 + offset[1] ** 2 + offset[2] ** 2 + softening**2
                for k in range(3):
                    v[i, k] += 5 * dt * mass_ratio * offset[k] / (d2 * np.sqrt(d2))
            for k in range(3):
                v[i, k] -= dt * x[i, k] / (r * (r + scale) ** 2)
            is_receding = x[i, 0] * v[i, 0] + x[i, 1] * v[i, 1] + x[i, 2] * v[i, 2] > 0
            if np.isnan(ell[i, 0]) and is_receding and r < r_ta[i] / 2:
                for k in range(3):
                    ell[i, k] = x[i, k - 2] * v[i, k - 1] - x[i, k - 1] * v[i, k - 2]
        x += dt / 2 * v


def compute_octree_torque_errors(positions, mass_ratio, tolerance, count=200):
    """Return the relative torque errors of a monopole octree, for the first `count` particles.

    As in GADGET-4's manual, a cell of mass M and side l at distance d is opened if M l^2 / d^4
    exceeds `tolerance` times the particle's total acceleration.
    """
    x = positions[:count]

    def compute_acceleration(targets, sources):
        offset = sources - x[targets, None]
        return np.sum(offset * (np.sum(offset**2, axis=2) + 1e-30)[..., None] ** -1.5, axis=1)

    exact, tree = compute_acceleration(np.arange(count), positions), np.zeros((count, 3))
    central = x / np.linalg.norm(x, axis=1, keepdims=True) ** 3
    max_error = tolerance * np.linalg.norm(exact - central / mass_ratio, axis=1)
    # The walk goes level by level, over all pairs of a target and a cell at once.
    targets, cells, side = np.arange(count), np.zeros(count, int), 2.0
    point_cells = np.zeros(len(positions), int)
    while len(targets):
        masses = np.bincount(point_cells)
        centres = np.transpose(
            [np.bincount(point_cells, column) / masses for column in positions.T]
        )
        mass, sources = masses[cells], centres[cells]
        distance = np.linalg.norm(x[targets] - sources, axis=1)
        is_opened = (mass * side**2 > max_error[targets] * distance**4) | (side > distance)
        is_opened &= mass > 1
        forces = mass[:, None] * compute_acceleration(targets, sources[:, None])
        np.add.at(tree, targets[~is_opened], forces[~is_opened])

        side /= 2
        octants = ((positions + 1) // side % 2).astype(int) @ [1, 2, 4]
        children, point_cells = np.unique(8 * point_cells + octants, return_inverse=True)
        candidates = 8 * cells[is_opened, None] + np.arange(8)
        pairs, _ = np.nonzero(exists := np.isin(candidates, children))
        targets, cells = targets[is_opened][pairs], np.searchsorted(children, candidates[exists])
    return np.linalg.norm(np.cross(x, tree - exact), axis=1) / np.linalg.norm(
        np.cross(x, exact), axis=1
    )
