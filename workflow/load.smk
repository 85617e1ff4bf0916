# Finds the library, and validates the config and the user's files before any job starts.
import atexit
import gc
import os
import shlex
import sys
import tempfile
from contextlib import ExitStack
from functools import cache
from pathlib import Path

# Imports and rules create many objects, and little garbage. Frozen objects are skipped by the
# collections of the interpreter's shutdown, which take a tenth of a run with nothing to do.
gc.set_threshold(100_000)
atexit.register(gc.freeze)

ROOT = Path(str(workflow.snakefile)).absolute().parents[1]
IS_CHECKOUT = (ROOT / "src" / "pbhspike").is_dir()
if IS_CHECKOUT:  # it runs its own copy of the library, installed or not
    sys.path.insert(0, str(ROOT / "src"))


def exit_with_error(message):
    print(f"pbhspike: {message}", file=sys.stderr, flush=True)
    os._exit(2)  # Snakemake prints a traceback for any exception, even SystemExit


try:
    from pbhspike.config import input_files, options
    from pbhspike.config.load import load_config
    from pbhspike.config.options import omit_keys
    from pbhspike.config.presentation import (
        find_changed_claim_keys,
        get_figure_settings,
        get_presentation_settings,
    )
    from pbhspike.config.schema import Config
    from pbhspike.exceptions import InputError
    from pbhspike.io.files import hash_files, hash_snapshot_directory
    from pbhspike.outputs.catalogue.figures import load_figure_specs
    from pbhspike.outputs.catalogue.tables import load_table_specs
    from pbhspike.outputs.report.hooks import (
        link_index_page,
        report_stale_outputs,
        update_timing_files,
    )
    from pbhspike.outputs.report.resolved_config import mark_removed_defaults
    from pbhspike.parameters.fields import InputPath, find_input_paths
    from pbhspike.pipeline import fork_server, previous, project_rules, run_state
    from pbhspike.pipeline.cached_preflight import prepare_config
    from pbhspike.pipeline.fingerprint import find_versions, get_workflow_root, load_import_graph
    from pbhspike.pipeline.rules import (
        RuleHelpers,
        create_metadata_marker,
        disable_default_rate_limit,
        find_path_keys,
    )
    from pbhspike.pipeline.scan_jobs import ScanJobs
except ModuleNotFoundError as error:
    source = shlex.quote(str(ROOT)) if IS_CHECKOUT else "git+URL@VERSION, as for the rules"
    exit_with_error(
        f"the config is checked with {error.name}, which Snakemake's Python lacks. Run: "
        f"{shlex.quote(sys.executable)} -m pip install {source}"
    )

if not (ROOT / "scripts").is_dir():  # the rules came from a URL, as the catalog deploys them
    ROOT = get_workflow_root()
IS_MODULE = not workflow.modifier.is_main_snakefile()
USES_CONDA = any(m.name == "CONDA" for m in workflow.deployment_settings.deployment_method)

FORK_SERVER_CLEANUP = ExitStack()


@cache
def start_fork_server():
    if workflow.is_main_process and not (
        IS_MODULE or USES_CONDA or workflow.output_settings.dryrun
    ):
        if not workflow.storage_settings.default_storage_provider:
            fork_server.start_server(FORK_SERVER_CLEANUP)


def load_workflow_config(overrides):
    """Return the working directory's config, or else the bundled one, with `overrides`."""
    local_path = Path("config/config.yaml")
    # A workflow that uses this one as a module has a config file of its own at that path.
    path = local_path if local_path.exists() and not IS_MODULE else ROOT / local_path
    validated = load_config(path, overrides, logger.warning)
    if workflow.is_main_process and path != local_path and not IS_MODULE:
        logger.warning(f"{Path.cwd()} has no {local_path}, so the defaults are used")
    # After a change there will be jobs, so the server preloads on another core during the planning.
    return prepare_config(validated, logger.warning, workflow.is_main_process, start_fork_server)


try:
    load_import_graph()
    CONFIG = load_workflow_config(config)
except InputError as error:
    exit_with_error(error)
config = CONFIG.model_dump()  # with every default, and with numbers as numbers

# Python skips a temporary directory that it cannot use, but Snakemake's scheduler does not.
for variable in sorted({"TMPDIR", "TMP"} & os.environ.keys()):
    try:
        tempfile.TemporaryFile(dir=os.environ[variable] or None).close()
    except OSError:
        logger.warning(
            f"cannot write to {variable}={os.environ[variable]}, so {tempfile.gettempdir()} is used"
        )
        os.environ[variable] = tempfile.gettempdir()

OWNS_RUN = workflow.is_main_process or not os.environ.get("PBHSPIKE_RUN")
RUN_DIRECTORY = (
    run_state.open_run_directory(Path.cwd()) if OWNS_RUN else Path(os.environ["PBHSPIKE_RUN"])
)
if workflow.is_main_process:
    # A cluster's jobs join this process's run, unless they cannot see its files or will outlive it.
    SHARED_FS_USAGE = {usage.name for usage in workflow.storage_settings.shared_fs_usage}
    SHARES_FILES = SHARED_FS_USAGE >= {"PERSISTENCE", "SOURCES", "SOFTWARE_DEPLOYMENT"}
    SUBMITS_IMMEDIATELY = getattr(workflow.remote_execution_settings, "immediate_submit", False)
    os.environ["PBHSPIKE_RUN"] = (
        str(RUN_DIRECTORY) if SHARES_FILES and not SUBMITS_IMMEDIATELY else ""
    )
    workflow.register_envvars("PBHSPIKE_RUN")
