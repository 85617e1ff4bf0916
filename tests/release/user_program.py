"""A user's program, written from the manual of release 42b7e3b.

It uses only public Python names, commands and config keys, so it must keep running unchanged. Each
scenario runs in an empty working directory and returns JSON-serialisable results.

With that release installed, `python user_program.py` prints 42b7e3b/user_program.json.
"""

import contextlib
import io
import json
import runpy
import shlex
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import astropy.units as u
import numpy as np
import pandas as pd
import yaml

import pbhspike

SPECTRUM_TABLE = "# k [1/Mpc]  power\n1e11  1e-9\n3e12  0.01\n3e13  0.01\n1e15  1e-9\n"
STUDY_CONFIG = """\
benchmarks:
  ligo: {heavy_mass: 30, heavy_fraction: 1e-3, label: "LIGO-like"}
spectra:
  planck: {shape: planck}
  mine: {file: spectrum.txt}
light_pbhs: {points_per_decade: 1}
camb: {k_max_per_mpc: 100}
predictions: {}
"""


def run_command(command_line):
    """Run `pbhspike COMMAND_LINE` in this process, and return its exit code and stdout."""
    exit_code = 0
    with (
        mock.patch.object(sys, "argv", ["pbhspike", *shlex.split(command_line)]),
        contextlib.redirect_stdout(io.StringIO()) as stdout,
    ):
        try:
            runpy.run_module("pbhspike", run_name="__main__")
        except SystemExit as system_exit:
            exit_code = system_exit.code
    return exit_code, stdout.getvalue()


def run_successfully(command_line):
    exit_code, stdout = run_command(command_line)
    assert exit_code == 0, f"pbhspike {command_line} exited with {exit_code}"
    return stdout


def run_workflow(*arguments):
    subprocess.run(
        [sys.executable, "-m", "pbhspike", "run", "--cores", "1", *arguments],
        check=True,
        stdout=subprocess.DEVNULL,
    )


def mask_strings(value):
    """Replace strings other than flags by their type, since their wording may change."""
    if isinstance(value, dict):
        return {k: v if k in ("flag", "flags") else mask_strings(v) for k, v in value.items()}
    if isinstance(value, list):
        return [mask_strings(item) for item in value]
    return "str" if isinstance(value, str) else value


def run_json_command(command_line):
    return mask_strings(json.loads(run_successfully(f"{command_line} --json")))


def query_model():
    """library.md: Model and Estimate."""
    model = pbhspike.Model(heavy_mass=1, light_mass=1e-13, convention="cosmological")
    density = model.density_msun_pc3(100 * pbhspike.schwarzschild_radius_pc(1), "today")
    other_detector = model.replace(detector="et-d")
    return {
        "density_today": density.value,
        "density_today_cgs": density.quantity.to_value(u.g / u.cm**3),
        "density_flags": density.flags,
        "critical_radii_pc": {name: r.value for name, r in model.critical_radii_pc.items()},
        "swallowed": model.swallowed.value,
        "margin": other_detector.margin.value,
        "search_margin": other_detector.search_margin.value,
        "events_unit": str(other_detector.events_per_year.unit),
    }


def call_capture_functions():
    """library.md: Functions, with arrays, quantities and a mass function."""
    heavy_masses, light_masses = np.array([[1], [1e3]]), np.array([1e-16, 1e-13])
    lognormal_masses = pbhspike.LogNormalMasses(median=1e-13, width=1)
    distribution = pbhspike.distribution("light_light")
    return {
        "grid": pbhspike.critical_radii_pc(heavy_masses, light_masses, sigma=0.01),
        "quantities": pbhspike.critical_radii_pc(1 * u.Msun, 2e20 * u.g, convention="derived"),
        "lognormal_masses": pbhspike.critical_radii_pc(1, lognormal_masses, sigma=0.01),
        "spike_radius_pc": pbhspike.spike_radius_pc(1, cosmology=pbhspike.Cosmology(omch2=0.11)),
        "sigma": pbhspike.sigma(1e-3, 1),
        "ell_over_ell_min": pbhspike.ell_over_ell_min(1e-3, 1, 1e-13, sigma=0.01),
        "survival": pbhspike.survival(3e-4, 1, 1e-13, sigma=0.01),
        "density_msun_pc3": pbhspike.density_msun_pc3(1e-9, 1, 1e-13, sigma=0.01),
        "median": distribution.quantile(0.5),
        "cdf": distribution.cdf(1.0),
        "light_fraction_limit": pbhspike.light_fraction_limit(1e-9),
    }


def compute_abundances():
    """formation.md and models.md: spectra, the PBHs that they form, and their induced waves."""
    peak = pbhspike.LogNormal(amplitude=0.0119, peak_per_mpc=1e13, width=0.5)
    pulsar_peak = pbhspike.LogNormal(amplitude=0.02, peak_per_mpc=2e7, width=0.5)
    masses = pbhspike.mass_function(peak)
    tabulated = pbhspike.MassFunction.from_table([1e-14, 1e-13, 1e-12], [0.01, 0.3, 0.01])
    shapes = [
        pbhspike.Enhanced(),
        pbhspike.Plateau(amplitude=1e-2, knee_per_mpc=1e5),
        pbhspike.BrokenPowerLaw(amplitude=1e-2, peak_per_mpc=1e6),
        pbhspike.Inflation(
            epsilon=3e-4,
            eta=-0.0169,
            steps=[[16.52, 3, 0.5], [19.115, 0.0055, 0.5], [33.49, -0.6, 0.5]],
        ),
    ]
    bump = pbhspike.Potential(
        "V0 * phi^2 / (phi^2 + m^2) * (1 + A * exp(-(phi - p)^2 / (2 * s^2)))",
        {"V0": 7.9e-11, "m": 0.5, "A": 1.17035e-3, "p": 2.188, "s": 0.0159},
        phi_start=3.3,
        efolds=60,
    )
    return {
        "fraction": masses.fraction(),
        "central_mass": masses.central_mass(),
        "mean_mass": masses.between(1e-13, 1e-12).mean_mass(),
        "tabulated_fraction": tabulated.fraction(),
        "power_factor": pbhspike.power_factor(peak.rescaled(0.5)),
        "power": [pbhspike.power(3e6, shape) for shape in shapes],
        "potential": [bump.a_s, bump.n_s, bump.r],
        "mu": pbhspike.mu_distortion("enhanced", heavy_mass=1e3),
        "induced_waves": pbhspike.induced_waves(0.01, peak),
        "lisa_snr": pbhspike.wave_snr(peak, "lisa"),
        "pulsar_score": pbhspike.pulsar_score(pulsar_peak),
    }


def dephase_own_profile():
    """library.md and inputs.md: a user's density profile and noise curve."""
    radii_pc, densities = [1e-12, 1e-11, 1e-10], [3e24, 1e23, 3e21]
    noise = {"frequency_hz": [5, 100, 3000], "asd": [1e-22, 1e-24, 1e-23]}
    return [dict(pbhspike.dephasing(radii_pc, densities, 1, detector=d)) for d in ("et", noise)]


def follow_tutorial():
    """tutorial.md, profile.md and inputs.md: the commands, on a user's files."""
    Path("spectrum.txt").write_text(SPECTRUM_TABLE)
    Path("limit.txt").write_text("# M [Msun]  f\n1e-10 1e-1\n1e-5 1e-3\n")
    run_successfully("inspect spectrum.txt --plot")
    prediction = run_json_command("predict --spectrum spectrum.txt --rescale")
    del prediction["pulsar_score_with_binaries"]  # zero for this spectrum, up to round-off
    return {
        "plots": [path.name for path in Path().glob("*.png")],
        "radius": run_json_command("radius --heavy-mass 1 --light-mass 1e-13"),
        "density": run_json_command(
            "density --heavy-mass 1 --light-mass 1e-13 --heavy-fraction 0.01 --sigma 0.01"
        ),
        "limit": run_json_command("limit limit.txt --mass 1e-8"),
        "predict": prediction,
    }


def scan_grids():
    """scans.md: from Python and from the command line."""
    peak = pbhspike.LogNormal(amplitude=0.01, peak_per_mpc=1e7, width=0.5)
    table = pbhspike.Model(spectrum=peak).scan({"amplitude": [0.01, 0.012]}, ["fraction", "mu"])
    run_successfully(
        "scan --spectrum lognormal:amplitude=0.01,peak_per_mpc=1e7,width=0.5 "
        "--axis peak_per_mpc=1e6:1e8:3 --results fraction --out scan.csv"
    )
    return {
        "python": table.drop(columns="refused").to_dict("list"),
        "command": pd.read_csv("scan.csv").drop(columns="refused").to_dict("list"),
    }


def run_simulations():
    """simulations.md: both N-body experiments, small enough not to be chaotic."""
    results = {}
    for kind in ("light-light", "recoil"):
        run_successfully(f"simulate {kind} --mass-ratio 1e-8 --particles 6 --seed 3 --out run.csv")
        table = pd.read_csv("run.csv")
        results[kind] = table[["r_ta", "ell", "t", "arrived"]].to_dict("list")
        results[kind]["columns"] = dict.fromkeys(table, True)
    return results


def handle_errors():
    """library.md and workflow.md: InputError, ModelWarning and the exit code for bad input."""
    try:
        pbhspike.critical_radii_pc(-1, 1e-13, sigma=0.01)
    except ValueError as error:
        is_input_error = isinstance(error, pbhspike.InputError)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pbhspike.critical_radii_pc(1, 0.1, sigma=0.01)
    messages = [str(item.message) for item in caught if item.category is pbhspike.ModelWarning]
    return {
        "is_input_error": is_input_error,
        "warns_of_flag": any("comparable_masses" in message for message in messages),
        "exit_code": run_command("radius --heavy-mass 1 --light-mass -1")[0],
    }


def build_study():
    """workflow.md and outputs.md: configure, build one figure, change a key, and compare."""
    run_successfully("init .")
    Path("spectrum.txt").write_text(SPECTRUM_TABLE)
    Path("config/config.yaml").write_text(STUDY_CONFIG)
    run_workflow("results/figures/bounds.pdf", "results/config.yaml")
    results = pbhspike.Results(".")
    radii = results.table("critical_radius")
    figure = results.figure("bounds", benchmark="ligo", style={"font.size": 15})
    figure.savefig("talk.pdf")

    run_workflow("results/tables/critical_radius.csv", "--config", "light_pbhs.fraction=0.5")
    exit_code, stdout = run_command("diff results/previous results --json")
    resolved_config = yaml.safe_load(Path("results/config.yaml").read_text())
    return {
        "smallest_radii_pc": radii.groupby("mechanism")["r_c_pc"].min().to_dict(),
        "benchmark": resolved_config["benchmarks"]["ligo"],
        "has_curves": any(axes.lines for axes in figure.axes),
        "diff_exit_code": exit_code,
        "diff_keys": dict.fromkeys(json.loads(stdout), True),
    }


SCENARIOS = [
    query_model,
    call_capture_functions,
    compute_abundances,
    dephase_own_profile,
    follow_tutorial,
    scan_grids,
    run_simulations,
    handle_errors,
    build_study,
]


def run_scenario(scenario):
    """Run `scenario` in a temporary directory, and return its results as JSON's types."""
    with tempfile.TemporaryDirectory() as directory, contextlib.chdir(directory):
        return json.loads(json.dumps(scenario(), default=lambda array: array.tolist()))


if __name__ == "__main__":
    print(json.dumps({item.__name__: run_scenario(item) for item in SCENARIOS}, indent=1))
