"""The config's section `simulations`."""

import re
from typing import Annotated, Self

from pydantic import Field, model_validator

from pbhspike.parameters.fields import ConfigModel, Distinct, InputPath, Number, OneOrMore, Positive
from pbhspike.parameters.stages import get_number_spec, reuse_field
from pbhspike.physics.nbody import ranges
from pbhspike.physics.nbody.experiment import NBodyParameters

_RANGES = {name: Number.from_range(bounds) for name, bounds in ranges.PARAMETER_RANGES.items()}
Seed = Annotated[int, get_number_spec("seed")]
MassRatio = Annotated[float, _RANGES["mass_ratio"]]
Step = Annotated[float, _RANGES["step"]]
InnerRadius = Annotated[float, Number.from_range(ranges.INNER_RADIUS_RANGE)]

_AUTHORS_SCALE = 7e-6
_AFFORDABLE_SCALE = 2e-3  # GADGET-4's steps shrink as it does
_DEFAULT_MPI_RANKS = 8


def _validate_particles(
    particles: int, mass_ratio: float, inner_radius: float, capture_radius: float
) -> None:
    if inner_radius <= capture_radius:
        raise ValueError("particles would start inside capture_radius; raise inner_radius.")
    if particles * mass_ratio > ranges.MAX_LIGHT_MASS:
        raise ValueError(
            f"the particles' total mass exceeds {ranges.MAX_LIGHT_MASS:g} times the heavy PBH's; "
            "lower their number or the mass ratio."
        )


class LightLightConfig(ConfigModel):
    """The N-body runs with mutual torques."""

    particles: Annotated[int, Number(ge=10, le=ranges.MAX_PARTICLES["light_light"])] = 10_000
    """Number of light PBHs."""
    mass_ratio: MassRatio = 1e-5
    """Mass ratio m / M of a light PBH to the heavy one."""
    seed: Seed = 1
    """Random seed of the initial positions."""
    realisations: Annotated[int, Number(ge=1, le=100)] = 4
    """Number of runs without capture, with consecutive seeds from `seed`. The comparison with the
    paper uses their mean."""
    inner_radius: InnerRadius = ranges.DEFAULT_INNER_RADIUS
    """Smallest initial radius of the particles; the largest is 1."""
    capture_radius: Annotated[float, Number(ge=0, le=1)] = NBodyParameters.capture_radius
    """Radius at which the angular momentum is recorded, unless the pericentre is outside it."""
    central_scale: Annotated[float, _RANGES["central_scale"]] = _AUTHORS_SCALE
    """Hernquist scale radius of the central mass in the runs without capture; 0 is a point mass.
    The default is the authors' value."""
    end_time: Annotated[float, _RANGES["end_time"]] | None = 0.435
    """Duration of the runs without capture, in free-fall times of the outer radius; null sets no
    limit. The default is the authors' value."""
    step: Step = NBodyParameters.step
    """Time step, as a fraction of the local dynamical time."""
    softening: Annotated[float, _RANGES["softening"]] = NBodyParameters.softening
    """Plummer softening length of the force between light PBHs."""
    opening_angle: Annotated[float, _RANGES["opening_angle"]] = NBodyParameters.opening_angle
    """Opening angle of the tree code; 0 is direct summation."""

    @model_validator(mode="after")
    def _validate_spike(self) -> Self:
        _validate_particles(self.particles, self.mass_ratio, self.inner_radius, self.capture_radius)
        return self


class RecoilConfig(ConfigModel):
    """The N-body runs in which the heavy PBH moves."""

    particles: Annotated[int, Number(ge=10, le=ranges.MAX_PARTICLES["recoil"])] = 1000
    """Number of light PBHs."""
    mass_ratios: Annotated[
        list[MassRatio], Field(min_length=1, max_length=12), OneOrMore, Distinct
    ] = Field(default=[1e-15, 1e-5])
    """Mass ratios m / M. The figure has a panel for each."""
    seeds: Annotated[list[Seed], Field(min_length=1, max_length=1000), OneOrMore, Distinct] = Field(
        default=[1, 2, 3, 4, 5, 6, 7, 8]
    )
    """Random seeds, one per job. Their scatter gives the error bar, and the first is plotted."""
    inner_radius: InnerRadius = ranges.DEFAULT_INNER_RADIUS
    """Smallest initial radius of the particles; the largest is 1."""
    capture_radius: Annotated[float, Number(ge=ranges.MIN_RECOIL_CAPTURE_RADIUS, le=1)] = (
        NBodyParameters.capture_radius
    )
    """Schwarzschild radius r_S, in units of the outer radius."""
    step: Step = NBodyParameters.step
    """Time step, as a fraction of the innermost particle's dynamical time."""

    @model_validator(mode="after")
    def _validate_spike(self) -> Self:
        _validate_particles(
            self.particles, max(self.mass_ratios), self.inner_radius, self.capture_radius
        )
        return self


class InfallConfig(ConfigModel):
    """The infall of single pairs in the radiation's potential."""

    radii_over_rs: Annotated[
        list[Annotated[float, Number.from_range(ranges.INFALL_RADIUS_RANGE)]],
        Field(min_length=1, max_length=50),
        OneOrMore,
        Distinct,
    ] = Field(default=list(ranges.DEFAULT_INFALL_RADII))
    """Turn-around radii r_ta / r_S of the simulated shells, in the absence of tides."""
    realisations: Annotated[int, Number.from_range(ranges.REALISATIONS_RANGE)] = (
        ranges.DEFAULT_REALISATIONS
    )
    """Number of realisations of the random potential, for each shell and spectrum."""
    seed: Seed = 1
    """Random seed of the potentials."""


class SpikeConfig(ConfigModel):
    """The simulation of a whole spike's orbits."""

    pairs_per_decade: int = reuse_field("pairs_per_decade")
    seed: int = reuse_field("seed")


class GadgetConfig(ConfigModel):
    """The exchange with GADGET-4."""

    executable: InputPath | None = None
    """GADGET-4 executable that replaces the built-in code in the run without capture."""
    launcher: Annotated[list[str], OneOrMore] = Field(default=[])
    """Command that launches the executable, such as [mpirun, -np, 32]."""
    ranks: Annotated[int, Number(ge=1, le=100_000)] | None = None
    """Number of MPI tasks to reserve. The default is the launcher's -n or -np, or else 8."""
    central_scale: Annotated[float, Number(gt=0, le=1)] | None = None
    """Hernquist scale radius of the central mass. The default is `light_light.central_scale` if you
    have changed it, or else 2e-3."""
    snapshot_count: Annotated[int, Number(ge=10, le=100_000)] = 1000
    """Number of snapshots that GADGET-4 writes."""
    time_accuracy: Positive = 0.005
    """GADGET-4's ErrTolIntAccuracy."""
    force_accuracy: Positive = 0.0005
    """GADGET-4's ErrTolForceAcc, relative to the neighbours' tangential force instead of the total
    force."""
    snapshots: InputPath | None = None
    """Directory of existing GADGET-4 snapshots, used as the run without capture."""
    outer_radius_pc: Positive | None = None
    """Length unit for those snapshots, in pc. The default is the largest initial radius."""

    @model_validator(mode="after")
    def _validate_single_source(self) -> Self:
        if self.executable and self.snapshots:
            raise ValueError("give `executable` or `snapshots`, not both.")
        return self

    @property
    def tasks(self) -> int:
        """The number of MPI tasks to reserve."""
        match = re.search(r"(?:^| )(?:--?np?|--ntasks)[ =]?(\d+)\b", " ".join(self.launcher))
        if self.ranks or not self.launcher:
            return self.ranks or 1
        return int(match[1]) if match else _DEFAULT_MPI_RANKS


class SimulationsConfig(ConfigModel):
    """All simulations."""

    light_light: LightLightConfig = LightLightConfig()
    """N-body simulation of the torques between light PBHs. It is run without capture (`continue`)
    and with capture (`absorb`)."""
    recoil: RecoilConfig = RecoilConfig()
    """N-body simulation of the heavy PBH's recoil, without forces between the light PBHs."""
    infall: InfallConfig = InfallConfig()
    """Infall of one light PBH onto the first benchmark's heavy PBH, in the random gravitational
    potential of the radiation era."""
    spike: SpikeConfig = SpikeConfig()
    """Orbits of the whole spike, simulated for each benchmark and spectrum with nonlinear tides."""
    gadget: GadgetConfig = GadgetConfig()
    """Optional use of GADGET-4 for the light-light simulation."""

    @property
    def gadget_central_scale(self) -> float:
        """The Hernquist scale of the centre in GADGET-4's run."""
        built_in_scale = self.light_light.central_scale
        return self.gadget.central_scale or (
            _AFFORDABLE_SCALE if built_in_scale == _AUTHORS_SCALE else built_in_scale
        )

    @model_validator(mode="after")
    def _validate_gadget_scale(self) -> Self:
        if self.gadget.executable and not self.gadget_central_scale:
            raise ValueError("GADGET-4 cannot take a point mass; set gadget.central_scale above 0.")
        return self
