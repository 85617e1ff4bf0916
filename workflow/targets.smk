# What each target builds. A table or figure joins by its entry in src/pbhspike/outputs/catalogue/.
from pbhspike.parameters.entries import INFLATION_SHAPES

LIGHT_LIGHT, RECOIL = config["simulations"]["light_light"], config["simulations"]["recoil"]
GADGET = config["simulations"]["gadget"]

if GADGET["executable"] or GADGET["snapshots"]:  # one run replaces all realisations
    CONTINUE_RUN_NAMES = ["gadget" if GADGET["executable"] else "snapshots"]
else:
    CONTINUE_RUN_NAMES = [
        "continue",
        *(f"continue_{n}" for n in range(2, LIGHT_LIGHT["realisations"] + 1)),
    ]
CONTINUE_RUNS = expand("results/simulations/light_light/{run}.csv", run=CONTINUE_RUN_NAMES)
RECOIL_RUNS = expand(
    "results/simulations/recoil/{mass_ratio}_seed{seed}.csv",
    mass_ratio=RECOIL["mass_ratios"],
    seed=RECOIL["seeds"],
)

# Tables and figures for which this config gives no data.
DISABLED_OUTPUTS = set()
if not any(spectrum["shape"] == "enhanced" for spectrum in config["spectra"].values()):
    DISABLED_OUTPUTS.add("sensitivity")
if not config["mass_functions"]:
    DISABLED_OUTPUTS |= {"mass_function_radii", "mass_function_summary"}
if not any(
    prediction["spectrum"]["shape"] in INFLATION_SHAPES
    for prediction in config["predictions"].values()
):
    DISABLED_OUTPUTS.add("inflation")

PREDICTION_TABLES = [name for name in TABLES if TABLES[name].category == "Predictions"]
PREDICTION_FIGURES = [
    name
    for name in FIGURES
    if FIGURES[name].category == "Predictions" and name not in DISABLED_OUTPUTS
]
if not config["predictions"]:
    DISABLED_OUTPUTS.update(PREDICTION_TABLES, PREDICTION_FIGURES)

BENCHMARK_TABLES = [
    name for name in TABLES if TABLES[name].per_benchmark and name not in DISABLED_OUTPUTS
]
ALL_FIGURES = [name for name in FIGURES if name not in DISABLED_OUTPUTS]
PAPER_FIGURES = [name for name in FIGURES if FIGURES[name].number]
STUDY_FIGURES = [
    name
    for name in ALL_FIGURES
    if FIGURES[name].category in ("The paper's results", "Beyond the paper")
]
STUDY_TABLES = {*BENCHMARK_TABLES, *(t for name in STUDY_FIGURES for t in FIGURES[name].tables)}

# What each of the two reports covers.
STUDY_FILES = [
    *list_figure_paths(STUDY_FIGURES),
    *list_table_paths(name for name in TABLES if name in STUDY_TABLES),
    "results/paper/study_values.tex",
]
REPORT_FILES = [
    *list_figure_paths(ALL_FIGURES),
    *list_table_paths(name for name in TABLES if name not in DISABLED_OUTPUTS),
    "results/paper/values.tex",
    "results/paper/claims.tex",
]

# With the intermediate files, so that a deleted one is rebuilt.
STUDY_OUTPUTS = [
    *STUDY_FILES,
    *expand("results/benchmarks/{b}/{table}.csv", b=config["benchmarks"], table=BENCHMARK_TABLES),
    *expand(
        "results/simulations/spike/{b}.csv", b=config["benchmarks"] if SIMULATES_SPIKES else []
    ),
    *expand(MODEL_INPUTS["archives"], benchmark=config["benchmarks"]),
    *expand(
        list_archives("evolved_masses") if config["mass_functions"] else [],
        benchmark=config["benchmarks"],
    ),
    "results/config.yaml",
    "results/study.html",
]
PREDICTION_FILES = [*list_figure_paths(PREDICTION_FIGURES), *list_table_paths(PREDICTION_TABLES)]
PREDICTION_OUTPUTS = [
    *PREDICTION_FILES,
    *expand("results/predictions/{p}/{t}.csv", p=config["predictions"], t=PREDICTION_TABLES),
    *expand("results/predictions/{p}/evolved.npz", p=config["predictions"]),
    "results/config.yaml",
    "results/predictions.html",
]
# Built only for a rule that reads them.
MODEL_FILES = [
    f"results/{kind}/{name}/model.npz"
    for kind in ("benchmarks", "predictions")
    for name in config[kind]
]
SCAN_OUTPUTS = [
    f"results/scans/{name}.{kind}"
    for name, scan in config["scans"].items()
    for kind in (["csv", "pdf", "png"] if len(scan["axes"]) <= 2 else ["csv"])
]
ALL_OUTPUTS = [
    *SCAN_OUTPUTS,
    *dict.fromkeys(
        [*REPORT_FILES, *STUDY_OUTPUTS, *(PREDICTION_OUTPUTS if config["predictions"] else [])]
    ),
    *CONTINUE_RUNS,
    *RECOIL_RUNS,
    "results/simulations/light_light/absorb.csv",
    "results/simulations/infall/pairs.csv",
    "results/index.html",
]


rule paper:
    """The paper's 15 figures, their tables, and the comparison with its numbers."""
    input:
        list_figure_paths(PAPER_FIGURES),
        list_table_paths(
            sorted({table for name in PAPER_FIGURES for table in FIGURES[name].tables})
        ),
        list_table_paths(["claims", "findings"]),
        "results/config.yaml",


rule study:
    """Your benchmarks and spectra, with a report; no N-body runs, schematics or claims."""
    input:
        STUDY_OUTPUTS,
        lambda w: PROJECT_OUTPUTS,


rule predict:
    """Each entry of `predictions`, from its spectrum to a detector: tables, a figure and a page."""
    input:
        PREDICTION_OUTPUTS if config["predictions"] else [],


rule scans:
    """Each entry of `scans`: its table, and for one or two axes its figure."""
    input:
        SCAN_OUTPUTS,
