"""The command `radius`. It has its own module, since with --sigma it needs no slow import."""

import json
import math
from argparse import Namespace
from functools import partial

from pbhspike.cli import output
from pbhspike.cli.flags import DEFAULTS_NOTE, add_option_flags, add_reader_flags, collect_options
from pbhspike.cli.parser import CommandParser
from pbhspike.model.capture import build_scenario
from pbhspike.model.formation import is_surrogate
from pbhspike.model.model import Model
from pbhspike.parameters.stages import CaptureParameters, get_option_names


def add_radius_arguments(parser: CommandParser) -> None:
    """Add the arguments of `radius`, which simulates no orbits."""
    example = "radius --heavy-mass 1 --light-mass 1e-16 --sigma 0.01"
    parser.set_command(_run_radius, example, DEFAULTS_NOTE)
    json_help = 'print {"r_c_pc": {"<mechanism>": number, ...}, ...}'
    parser.add_argument("--json", action="store_true", help=json_help)
    names = set(get_option_names(CaptureParameters)) - {"pairs_per_decade", "seed"}
    add_option_flags(parser, names)
    # The entries that declare these flags import scipy.special.
    parser.add_deferred_arguments = partial(add_reader_flags, options=("spectrum", "light_mass"))


def _run_radius(arguments: Namespace) -> None:
    model = Model(**collect_options(arguments))
    scenario, estimates = build_scenario(model.store, model.parameters), model.critical_radii_pc
    radii = {name: float(estimate) for name, estimate in estimates.items()}
    rows = {name: estimate.validity.row for name, estimate in estimates.items()}
    r_s, r_sp = float(scenario.r_s_pc), float(scenario.r_sp_pc)
    if arguments.json:
        document = {
            "r_c_pc": {name: None if math.isnan(r_c) else r_c for name, r_c in radii.items()},
            "flags": {name: row["flag"] for name, row in rows.items()},
            "all_flags": {name: row["flags"] for name, row in rows.items()},
            "is_bound": {name: row["is_bound"] for name, row in rows.items()},
            "r_s_pc": r_s,
            "r_sp_pc": r_sp,
            "convention": scenario.convention,
            "heavy_fraction": float(scenario.heavy_fraction),
            "light_fraction": float(scenario.light_fraction),
            "stand_in": is_surrogate(model.parameters),
        }
        print(json.dumps(document))
        return
    print(f"{'mechanism':<18}{'r_c [pc]':>12}{'r_c / r_S':>12}{'r_c / r_sp':>12}  flags")
    for name, r_c in radii.items():
        sign = "< " if rows[name]["is_bound"] else ""
        cells = "".join(f"{sign}{r_c / unit:.4g}".rjust(12) for unit in (1, r_s, r_sp))
        print(f"{name:<18}{cells}  {rows[name]['flags']}")
    output.print_wrapped(
        "Light PBHs that turn around beyond the critical radius r_c escape capture. The "
        f"Schwarzschild radius is r_S = {r_s:.4g} pc, and the spike radius at equality is r_sp = "
        f"{r_sp:.4g} pc. The convention is {scenario.convention}."
    )
    output.print_fractions(scenario)
    output.print_flag_descriptions(row["flags"] for row in rows.values())
    if scenario.convention != scenario.formulas:
        output.print_wrapped(
            "Radiation-era tides go beyond arXiv:2606.25031 and have not been peer reviewed. The "
            "light-light and recoil torques use the formulas of the convention derived."
        )
    output.print_surrogate_note(model.parameters)
