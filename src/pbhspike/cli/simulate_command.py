"""The command `simulate`. It imports the engines last, since Numba would delay each rejection."""

import sys
from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from pbhspike.cli import flags, output
from pbhspike.cli.parser import CommandParser
from pbhspike.config.simulations import InfallConfig, LightLightConfig, MassRatio
from pbhspike.exceptions import InputError, print_status, show_status
from pbhspike.hints import format_option
from pbhspike.io.csv import write_csv
from pbhspike.io.exact_csv import write_exact_csv
from pbhspike.io.files import write_atomically
from pbhspike.io.positions import load_positions
from pbhspike.io.spreadsheets import escape_formula
from pbhspike.parameters.fields import ConfigModel, InputPath, Number
from pbhspike.parameters.stages import OPTION_FIELDS, get_number_spec
from pbhspike.physics.nbody import ranges
from pbhspike.physics.nbody.experiment import AfterPericentre, NBodyParameters
from pbhspike.physics.nbody.initial_conditions import sample_positions, validate_positions
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.parallel import get_core_count
from pbhspike.physics.validation import validate_range
from pbhspike.pipeline.checkpoint import Checkpointer

_CONFIG_FIELDS: Any = LightLightConfig.model_fields | InfallConfig.model_fields


def _build_parameter_field(name: str) -> Any:
    """Return a field of `NBodyParameters`, whose range or default is not the config's."""
    field = Field(getattr(NBodyParameters, name))
    field.metadata.append(Number.from_range(ranges.PARAMETER_RANGES[name]))
    return field


class _CommonFlags(ConfigModel):
    # Not a `Number`, which would round a large seed to a float.
    seed: Annotated[int, Field(ge=0, le=2**63)] = 1
    """Random seed of the initial positions or the potentials, from 0 to 2^63."""


class _InfallFlags(ConfigModel):
    heavy_mass: Annotated[float, get_number_spec("heavy_mass")] = 1.0
    """Mass M of the heavy PBH."""
    spectrum: str = Field("planck", description=OPTION_FIELDS["spectrum"].description)
    cosmology: str | None = Field(None, description=OPTION_FIELDS["cosmology"].description)
    turn_around: list[Annotated[float, Number.from_range(ranges.INFALL_RADIUS_RANGE)]] = Field(
        list(ranges.DEFAULT_INFALL_RADII), description=_CONFIG_FIELDS["radii_over_rs"].description
    )
    realisations: int = _CONFIG_FIELDS["realisations"]


class _NBodyFlags(ConfigModel):
    mass_ratio: MassRatio
    """Mass ratio m / M of a light PBH to the heavy one (required)."""
    particles: int | None = Field(
        None,
        description="Number of particles to draw with n ~ r^-9/4: from 2 to {light_light:,}, or to "
        "{recoil:,} for recoil.".format(**ranges.MAX_PARTICLES),
    )
    initial_conditions: InputPath | None = None
    """Table of the initial positions x, y and z, which replaces --particles."""
    inner_radius: float = _CONFIG_FIELDS["inner_radius"]
    capture_radius: float = _build_parameter_field("capture_radius")
    """Radius at which the angular momentum is recorded, unless the pericentre is outside it."""
    after_pericentre: AfterPericentre = NBodyParameters.after_pericentre
    """Whether the central mass captures a particle that reaches it, or the orbit continues."""
    central_scale: float = _build_parameter_field("central_scale")
    """Hernquist scale radius of the central mass; 0 is a point mass."""
    end_time: float | None = _build_parameter_field("end_time")
    """Duration in free-fall times of the outer radius. By default the run ends when all particles
    have reached the centre, or after 3 free-fall times."""
    step: float = _CONFIG_FIELDS["step"]
    softening: float = _CONFIG_FIELDS["softening"]
    threads: Annotated[int | None, Number(ge=1, le=1024)] = None
    """Number of threads, which does not affect the result. The default is one per core."""


def add_simulate_arguments(parser: CommandParser) -> None:
    """Add the arguments of `simulate`."""
    example = "simulate light-light --mass-ratio 1e-5 --particles 1000 --out run.csv"
    parser.set_command(_run_simulate, example)
    parser.add_argument("kind", choices=("light-light", "recoil", "infall"))
    output.add_output_flag(parser, "--out", "CSV, one row per particle or pair", required=True)
    flags.add_field_flags(parser, _CommonFlags.model_fields)
    group = parser.add_argument_group("infall: a PBH pair in the radiation-era potential")
    flags.add_field_flags(group, _InfallFlags.model_fields)
    group = parser.add_argument_group("light-light and recoil, in units G = M = outer radius = 1")
    flags.add_field_flags(group, _NBodyFlags.model_fields)


def _run_simulate(arguments: Namespace) -> None:
    is_infall = arguments.kind == "infall"
    other_model = _NBodyFlags if is_infall else _InfallFlags
    foreign_names = list(flags.get_flag_values(arguments, other_model.model_fields))
    if foreign_names:
        flag = format_option(foreign_names[0])
        raise InputError(f"{flag} does not apply to {arguments.kind}; omit it.")
    seed = flags.validate_flags(_CommonFlags, arguments).seed
    if is_infall:
        _simulate_infall(arguments, seed)
    else:
        _simulate_nbody(arguments, seed)


def _simulate_infall(arguments: Namespace, seed: int) -> None:
    from pbhspike.model.formation import build_total_spectrum
    from pbhspike.model.model import Model

    request = flags.validate_flags(_InfallFlags, arguments)
    output.prepare_outputs(vars(arguments), {"--out": arguments.out}, {})
    heavy_mass = request.heavy_mass
    model = Model(spectrum=request.spectrum, cosmology=request.cosmology, heavy_mass=heavy_mass)
    parameters = model.parameters
    spectra = {escape_formula(request.spectrum): build_total_spectrum(model.store, parameters)}

    from pbhspike.outputs.tables.infall_simulation import build_infall_simulation_tables

    pairs, summary = build_infall_simulation_tables(
        heavy_mass, spectra, request.turn_around, parameters.cosmology, request.realisations, seed
    )
    with show_status(f"Writing {len(pairs):,} rows"), write_atomically(arguments.out) as partial:
        write_csv(pairs, partial)
    print(f"{'r_ta / r_S':>10}  {'rms ell / ell_min':<22}{'linear theory':<24}captured (68% CI)")
    for row in summary.to_dict("records"):
        rms = f"{row['rms']:.4g} +- {row['standard_error']:.2g}"
        caveat = "" if row["flag"] == "ok" else f" ({row['flag']})"
        theory = f"{row['linear_theory']:.4g}{caveat}"
        captured = "{swallowed:.2%} ({swallowed_low:.2%} to {swallowed_high:.2%})".format_map(row)
        print(f"{row['r_ta_over_rs']:>10.3g}  {rms:<22}{theory:<24}{captured}")
    print(f"Wrote {arguments.out}: {len(pairs):,} pairs, in a perfect radiation fluid")
    output.print_surrogate_note(parameters)


def _build_positions(
    request: _NBodyFlags, seed: int, kind: str, parameters: NBodyParameters
) -> FloatArray:
    if request.initial_conditions and request.particles is None:
        return load_positions(Path(request.initial_conditions), kind, parameters)
    if request.initial_conditions or request.particles is None:
        raise InputError("give either --particles or --initial-conditions.")
    validate_range("--particles", request.particles, 2, ranges.MAX_PARTICLES[kind])
    if request.inner_radius <= parameters.capture_radius:
        raise InputError("particles would start inside the capture radius; raise --inner-radius.")
    positions = sample_positions(request.particles, seed, request.inner_radius)
    validate_positions(positions, kind, parameters)
    return positions


def _print_message(message: str) -> None:
    print_status("")
    print(message, file=sys.stderr)


def _run_engine(
    kind: str,
    positions: FloatArray,
    parameters: NBodyParameters,
    threads: int | None,
    checkpointer: Checkpointer,
) -> pd.DataFrame:
    if kind == "recoil":
        from pbhspike.physics.nbody.recoil import simulate_recoil

        return pd.DataFrame(simulate_recoil(positions, parameters, checkpointer))

    from pbhspike.paper.nbody_analysis.light_light_torques import add_torque_columns
    from pbhspike.physics.nbody.light_light import simulate_light_light

    thread_count = threads or get_core_count()
    columns = simulate_light_light(positions, parameters, thread_count, checkpointer)
    print_status("Computing the initial torques")
    return add_torque_columns(pd.DataFrame(columns), thread_count)


def _simulate_nbody(arguments: Namespace, seed: int) -> None:
    request = flags.validate_flags(_NBodyFlags, arguments)
    if request.initial_conditions and (arguments.seed or arguments.inner_radius):
        raise InputError("--seed and --inner-radius apply only to --particles; omit them.")
    kind, output_path = arguments.kind.replace("-", "_"), arguments.out
    parameter_names = {field.name for field in fields(NBodyParameters)}
    parameters = NBodyParameters(**request.model_dump(include=parameter_names))
    positions = _build_positions(request, seed, kind, parameters)
    checkpoint = Path(f"{output_path}.checkpoint")
    files = {
        "--out": output_path,
        "the checkpoint of --out": checkpoint,
        "the old checkpoint of --out": Path(f"{checkpoint}.set-aside"),
    }
    output.prepare_outputs(vars(arguments), files, {})
    checkpointer = Checkpointer(checkpoint, _print_message)
    with show_status("Loading the kernels, which the first run compiles"):
        table = _run_engine(kind, positions, parameters, request.threads, checkpointer)
        print_status(f"Writing {len(table):,} rows")
        with write_atomically(output_path) as partial:
            write_exact_csv(table, partial)
    checkpointer.delete_checkpoint()
    print(
        f"Wrote {output_path}: {table['arrived'].sum():,} of {len(table):,} particles reached the "
        f"centre. The relative error is {table['energy_error'][0]:.1e} in the energy and "
        f"{table['ell_error'][0]:.1e} in the total angular momentum."
    )
