# Definitions that the rules share. docs/extending.md walks through a rule.
FIGURES, TABLES = load_figure_specs(), load_table_specs()

HELPERS = RuleHelpers(
    root=ROOT,
    uses_conda=USES_CONDA,
    columns={name: list(table.columns) for name, table in TABLES.items()},
    run=RUN_DIRECTORY,
    owns_run=OWNS_RUN,
    is_dry_run=workflow.output_settings.dryrun,
)
track_params = HELPERS.track_params
build_script_command = HELPERS.build_script_command
hash_code = HELPERS.hash_code


# The expansion history, which the primordial spectrum does not change.
BACKGROUND_COSMOLOGY = omit_keys(config["cosmology"], "a_s", "n_s")


# A rule's `model` holds the options of a pbhspike.Model. These are for its later stages.
SAMPLING_PARAMETERS = config["simulations"]["spike"]
EVOLUTION_PARAMETERS = options.get_evolution_options(config)
EVOLUTION_TO_TODAY = omit_keys(EVOLUTION_PARAMETERS, "times_yr")
LIMIT_PARAMETERS = {"window": config["limits"]["window"]}


def get_tide_parameters(benchmark):
    """Return the options that a benchmark's tides depend on, except the spectrum."""
    mass = config["benchmarks"][benchmark]["heavy_mass"]
    return {"heavy_mass": mass, "cosmology": config["cosmology"], "f_nl": config["f_nl"]}


def get_benchmark_parameters(benchmark, *stages, **overrides):
    """Return a benchmark's options for the torques, merged with those of later stages."""
    model = options.get_benchmark_options(config, benchmark)
    return {key: value for part in (model, *stages, overrides) for key, value in part.items()}


def get_model_parameters(benchmark, spectrum, convention="cosmological"):
    """Return all options of a benchmark, with one spectrum and the first light mass."""
    return get_benchmark_parameters(
        benchmark,
        EVOLUTION_PARAMETERS,
        LIMIT_PARAMETERS,
        config["detection"],
        spectrum=config["spectra"][spectrum],
        convention=convention,
        light_mass=config["profile"]["light_masses"][0],
    )


def get_prediction_parameters(name):
    """Return a prediction's options, up to its spike today."""
    model = options.get_prediction_options(config, config["predictions"][name])
    return model | EVOLUTION_TO_TODAY


def get_scan_parameters(name):
    """Return a scan's options, except its spectrum, up to the spike's formation."""
    model = options.get_prediction_options(config, config["scans"][name])
    return omit_keys(model, "spectrum") | SAMPLING_PARAMETERS


def track_model_params(get_options, spectra):
    """Return the params of a model file, for a function of the wildcards that gives its options.

    Snakemake ignores a small input that is rewritten with the same content. So the file also holds
    the hashes of the library and of the user's files, which its readers depend on.
    """
    return track_params(
        model=get_options,
        spectra=spectra,
        files_hash=lambda w: hash_files(find_input_paths([get_options(w), spectra])),
        code=lambda w: hash_code("pipeline/model_file.py"),
    )


def list_table_paths(names):
    return [f"results/tables/{name}.csv" for name in names]


def list_figure_paths(names, kinds=("pdf", "png")):
    return [f"results/figures/{name}.{kind}" for name in names for kind in kinds]


def declare_local_input(path):
    """Return an input to which neither a module's prefix nor a storage provider applies.

    Outside a module it stays relative, so that the project can be moved.
    """
    path = HELPERS.register_user_file(path)
    return local(str(path.absolute() if IS_MODULE else path))


def declare_user_files(paths):
    """Return inputs whose time stamps are ignored, since the params track their contents."""
    return [ancient(declare_local_input(path)) for path in paths]


# The input of a rule that reads no other result. It reruns the rule if .snakemake/ is lost.
METADATA_MARKER = declare_local_input(create_metadata_marker())

SPECTRUM_FILES = declare_user_files(find_input_paths(CONFIG.spectra))
LIMIT_FILES = declare_user_files(input_files.find_limit_paths(CONFIG))
GADGET_EXECUTABLE = declare_user_files(input_files.find_gadget_executable(CONFIG))

# A power below 1e-5 makes no nonlinear tides. For other spectra the job decides.
PLANCK_IS_WEAK = config["cosmology"]["a_s"] * 1e16 ** (config["cosmology"]["n_s"] - 1) < 1e-5
SIMULATES_SPIKES = "cosmological" in config["profile"]["conventions"] and not (
    PLANCK_IS_WEAK and all(entry["shape"] == "planck" for entry in config["spectra"].values())
)


def list_archives(*stages):
    """Return a benchmark's `.npz` files of those stages, for a rule's input `archives`."""
    stages = [stage for stage in stages if stage != "pairs" or SIMULATES_SPIKES]
    return [f"results/benchmarks/{{benchmark}}/{stage}.npz" for stage in stages]


# The inputs from which a job's model reads the costly results.
CAMB_TABLES = {
    "history": "results/tables/transfer_history.csv",
    "shear": "results/tables/shear.csv",
}
FORMATION_INPUTS = list_archives("sigma", "infall", "pairs")
MODEL_INPUTS = CAMB_TABLES | {
    "archives": FORMATION_INPUTS + list_archives("evolved"),
    "limits": "results/tables/limits.csv",
    "files": SPECTRUM_FILES,
}
