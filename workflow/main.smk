from copy import deepcopy

from snakemake.utils import min_version

min_version("9.27")


include: "load.smk"
include: "common.smk"
include: "targets.smk"


if OWNS_RUN:
    run_state.write_entry(RUN_DIRECTORY, "config", config)


report: "report/workflow.rst"


wildcard_constraints:
    benchmark="|".join(config["benchmarks"]),
    prediction="|".join(config["predictions"]) or "(?!)",


for rule_file in project_rules.find_rule_files(ROOT):

    include: f"rules/{rule_file.name}"


BUNDLED_RULES = set(workflow.rules)

if not IS_MODULE and project_rules.find_project_rule_files(Path.cwd(), ROOT):

    module project:
        snakefile:
            "project.smk"
        config:
            deepcopy(config)

    use rule * from project


ADDED_RULES = [added for added in workflow.rules if added not in BUNDLED_RULES]
project_rules.track_helper_modules(ADDED_RULES)
try:
    project_rules.validate_project_outputs(ADDED_RULES)
except InputError as error:
    exit_with_error(error)

# The figures and tables that are not in the catalogue. Only now are all their rules defined.
PROJECT_RULES = [] if IS_MODULE else project_rules.describe_project_rules(workflow.rules)
PROJECT_OUTPUTS = [path for entry in PROJECT_RULES for path in entry["outputs"]]
ALL_OUTPUTS += PROJECT_OUTPUTS


if not IS_MODULE:

    onstart:
        previous.save_previous_tables(Path("results"))
        if workflow.local_exec:
            run_state.mark_run_local(RUN_DIRECTORY)
            disable_default_rate_limit(workflow)
            start_fork_server()
        else:  # a cluster's job on this host must stay within its allocation
            FORK_SERVER_CLEANUP.close()

    onsuccess:
        previous.unpin_previous_tables(Path("results"))
        update_timing_files(Path("results"))
        link_index_page(Path("results"))
        expected_outputs = [*ALL_OUTPUTS, *MODEL_FILES, *rules.typeset.output]
        report_stale_outputs(Path("results"), expected_outputs, rules, logger.warning)

    onerror:
        update_timing_files(Path("results"))
