"""Direct sum of Landau's tensor over sampled velocities along an orbit, with GM = r_S = 1.

It shares no code with the solver: it has no bins, and its velocities are Cartesian vectors.
"""

from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc


@dataclass(frozen=True)
class PowerLawSpike:
    """Spike with dM = a^slope da / a over `axis_range`.

    Outside the loss cone, dN = exp(-ell^2 / width2(a)) d ell^2. Without `width2` it is isotropic.
    """

    slope: float
    axis_range: tuple[float, float]
    width2: object = None

    def compute_width2(self, axis):
        return 1e9 * axis if self.width2 is None else self.width2(axis)

    def compute_fraction_below(self, axis, ell2):
        return -np.expm1(-(np.clip(ell2, 8, axis) - 8) / self.compute_width2(axis))

    def bin_mass(self, grid):
        """Return the mass in each cell of `grid`, whose row edges must include `axis_range`."""
        low = (np.hypot(grid.ell2_width, 2 * grid.ell2) - grid.ell2_width) / 2
        below, up_to_edge, total = (
            self.compute_fraction_below(grid.axis, ell2)
            for ell2 in (low, low + grid.ell2_width, np.inf)
        )
        fraction = (up_to_edge - below) / total
        inside = (grid.axis > self.axis_range[0]) & (grid.axis < self.axis_range[1])
        return grid.axis**self.slope * grid.ln_step * fraction * inside

    def sample_velocities(self, r, speed2, count, seed):
        """Return velocities at `r`, and the density that each represents.

        Half of them cluster at `speed2`, where the encounters are slowest.
        """
        uniform = qmc.Sobol(4, seed=seed).random(count).T
        low, high = np.log([max(r / 2 * (1 + 8 / (2 * r)), self.axis_range[0]), self.axis_range[1]])
        if low >= high:
            return np.ones((3, 1)), np.zeros(1)
        centre = -np.log(2 / r - speed2)
        components = [(low, 1e-7), (centre, 1e-7)]  # uniform in asinh((ln a - location) / scale)
        spans = [
            np.arcsinh((np.array([low, high]) - location) / scale) for location, scale in components
        ]
        ln_axis = np.where(
            uniform[0] < 0.5,
            *(
                location + scale * np.sinh(span[0] + (2 * uniform[0] % 1) * np.ptp(span))
                for (location, scale), span in zip(components, spans, strict=True)
            ),
        )
        pdf = sum(
            0.5 / (np.hypot(ln_axis - location, scale) * np.ptp(span))
            for (location, scale), span in zip(components, spans, strict=True)
        )
        axis = np.exp(ln_axis)
        turning2 = np.maximum(2 * r - r * r / axis, 8)
        crossing_fraction = self.compute_fraction_below(axis, turning2)
        # Samples cluster at the turning point, where the time per unit radius diverges.
        ell2 = 8 - self.compute_width2(axis) * np.log1p(-crossing_fraction * (1 - uniform[1] ** 2))
        radial = np.sqrt(np.maximum(turning2 - ell2, 1e-12 * turning2)) / r
        weight = 2 * uniform[1] * crossing_fraction / self.compute_fraction_below(axis, np.inf)
        mass = axis**self.slope / pdf * weight
        density = mass / count / (np.pi * axis**1.5 * radial) / (4 * np.pi * r * r)
        tangential, azimuth = np.sqrt(ell2) / r, 2 * np.pi * uniform[2]
        direction = np.sign(uniform[3] - 0.5)
        velocity = [direction * radial, tangential * np.cos(azimuth), tangential * np.sin(azimuth)]
        return np.array(velocity), density


def integrate_rates(model, axis, ell2, mass_ratio, count=4096, phase_count=40):
    """Return the fields of `EncounterRates`, with a Coulomb logarithm per encounter."""
    apocentre = axis * (1 + np.sqrt(1 - ell2 / axis))
    span = np.log(apocentre**2 / (axis * ell2))
    phase, total = np.pi * (np.arange(phase_count) + 0.5) / phase_count, np.zeros(4)
    for seed, angle in enumerate(phase, start=1):
        r = apocentre * np.exp(-span * np.sin(angle / 2) ** 2)
        speed2 = 2 / r - 1 / axis
        v = np.array([np.sqrt(speed2 - ell2 / r**2), np.sqrt(ell2) / r, 0])
        time = r * span * np.sin(angle) / 2 / phase_count / (axis**1.5 * v[0])
        field_velocities, density = model.sample_velocities(r, speed2, count, seed)
        u = v[:, None] - field_velocities
        relative_speed = np.linalg.norm(u, axis=0)
        # The closest encounters deflect by 90 degrees, or change the energy by its own value.
        u_over_circular = relative_speed * np.sqrt(r)
        ell_tensor, energy_tensor = (
            np.eye(3) * np.sum(weight / relative_speed) - (u * weight / relative_speed**3) @ u.T
            for cutoff in (u_over_circular, np.minimum(u_over_circular, min(r / axis, 1)))
            for weight in [density * np.log1p(u_over_circular * cutoff / mass_ratio)]
        )
        # Mirrored field bodies cancel the sampling noise, which a radial orbit would amplify.
        u = v[:, None] - np.hstack([field_velocities, field_velocities * [[1], [-1], [1]]])
        u2 = np.sum(u**2, axis=0)
        drag = u @ (np.tile(density / 2, 2) * np.log1p(u2 * r / mass_ratio) / u2**1.5)
        diffusion = r * r * np.trace(ell_tensor[1:, 1:]), v @ energy_tensor @ v
        total += time * np.array([*diffusion, 2 * drag[1] / v[1], drag @ v])
    return 4 * np.pi * mass_ratio * total
