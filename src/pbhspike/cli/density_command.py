"""The command `density`."""

import json
import math
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from pbhspike.cli import flags, output
from pbhspike.cli.parser import CommandParser
from pbhspike.model import capture, evolution, formation
from pbhspike.model.detection import compute_detectability
from pbhspike.model.model import Model
from pbhspike.outputs.report.formatting import format_number
from pbhspike.outputs.report.prediction_text import format_margin_sentence
from pbhspike.outputs.tables.spike_columns import compute_detection_columns, compute_profile_columns
from pbhspike.parameters.fields import ConfigModel, Positive
from pbhspike.parameters.stages import OPTION_FIELDS, DetectionParameters, Time, get_option_names


class _DensityFlags(ConfigModel):
    time: Time = 0
    """Time since formation, or `today`."""
    radii: list[Positive] = []  # noqa: RUF012, since pydantic copies a default
    """Radii in units of r_S, up to 100 r_sp,eq. The default is each decade up to r_sp,eq."""


def add_density_arguments(parser: CommandParser) -> None:
    """Add the arguments of `density`."""
    example = "density --heavy-mass 1 --light-mass 1e-13 --time today"
    parser.set_command(_run_density, example, flags.DEFAULTS_NOTE)
    flags.add_field_flags(parser, _DensityFlags.model_fields)
    json_help = 'print {"r_pc": [...], "rho_msun_pc3": [...], ...}'
    parser.add_argument("--json", action="store_true", help=json_help)
    flags.add_option_flags(parser, OPTION_FIELDS)
    flags.add_reader_flags(parser)


def _has_scatter(columns: dict[Any, Any]) -> bool:
    return not np.isnan(columns.get("rho_p10_msun_pc3", np.nan)).all()


def _print_density_table(columns: dict[Any, Any]) -> None:
    names = {"r / r_S": "r_over_rs", "r [pc]": "r_pc", "rho [Msun/pc^3]": "rho_msun_pc3"}
    if any(columns["error_rho_msun_pc3"]):
        names["sampling error"] = "error_rho_msun_pc3"
    if "rho_low_msun_pc3" in columns:
        names |= {"band low": "rho_low_msun_pc3", "band high": "rho_high_msun_pc3"}
    if _has_scatter(columns):
        names |= {"10%": "rho_p10_msun_pc3", "90%": "rho_p90_msun_pc3"}
    names["PBHs within r"] = "number_within"
    widths = [max(len(title), 8) + 2 for title in names]
    print("".join(map(str.rjust, names, widths, strict=True)) + "  flags")
    for index, row_flags in enumerate(columns["flags"]):
        cells = [format_number(columns[name][index]) for name in names.values()]
        print("".join(map(str.rjust, cells, widths, strict=True)) + f"  {row_flags}")


def _run_density(arguments: Namespace) -> None:
    request = flags.validate_flags(_DensityFlags, arguments)
    options = flags.collect_options(arguments)
    model = Model(**options)
    store, parameters = model.store, model.parameters
    scenario = capture.build_scenario_without_tides(store, parameters)
    time_yr = float(evolution.convert_times(request.time, scenario.cosmology))
    r_s, r_sp = float(scenario.r_s_pc), float(scenario.r_sp_pc)
    decades = 10.0 ** np.arange(1, math.floor(math.log10(r_sp / r_s)) + 1)
    radii = np.array(request.radii or decades)
    heavy_mass = scenario.heavy_mass
    r_pc = capture.convert_radii("--radii: r", radii * r_s, heavy_mass, scenario.cosmology, ())
    detection = {}
    if options.keys() & get_option_names(DetectionParameters):
        detection = compute_detection_columns(*compute_detectability(store, parameters))
    [spike] = evolution.evolve_spikes(store, parameters, [time_yr])
    profile = {"r_over_rs": radii, "r_pc": r_pc} | compute_profile_columns(spike, time_yr, radii)
    columns = pd.DataFrame(profile).to_dict("list")
    if arguments.json:
        scales = {"time_yr": time_yr, "r_s_pc": r_s, "r_sp_pc": r_sp}
        is_surrogate = formation.is_surrogate(parameters)
        metadata = {"convention": scenario.convention, "stand_in": is_surrogate}
        detection = {name: None if pd.isna(value) else value for name, value in detection.items()}
        columns = pd.DataFrame(profile).replace(np.nan, None).to_dict("list")
        print(json.dumps(columns | scales | metadata | detection))
        return
    _print_density_table(columns)
    subject = "the mean over many spikes at formation"
    if time_yr:
        subject = f"that of the median spike, {format_number(time_yr, 3)} years after formation"
    sentences = [f"The density is {subject}, in the convention {scenario.convention}."]
    if "rho_low_msun_pc3" in columns:
        sentences.append("The band is for half to twice the rates of two-body relaxation.")
    if _has_scatter(columns):
        sentences.append("The percentiles are over individual spikes.")
    if detection.get("detector"):
        sentences.append(format_margin_sentence(detection))
    output.print_wrapped(" ".join(sentences))
    output.print_fractions(scenario)
    output.print_flag_descriptions([*columns["flags"], detection.get("flags_margin", "ok")])
    print("The density goes beyond arXiv:2606.25031 and has not been peer reviewed.")
    output.print_surrogate_note(parameters)
