import fcntl
import shutil
from pathlib import Path

import pytest

from tests.workflow.command_server import CommandServer
from tests.workflow.project import SNAKEMAKE_OPTIONS, Project, parse_jobs

# The modules with the longest tests, longest first.
FIRST_MODULES = ["test_incremental.py", "test_deployment.py", "test_models.py"]


def pytest_collection_modifyitems(items):
    """Start with the workflow's tests, so that xdist leaves no long test alone at the end.

    One worker then builds the shared projects, while the others start with the library's tests.
    """

    def get_rank(item):
        if item.path.parent != Path(__file__).parent:
            return len(FIRST_MODULES) + 1
        return [*FIRST_MODULES, item.path.name].index(item.path.name)

    items.sort(key=get_rank)


@pytest.fixture(scope="session")
def share_project(tmp_path_factory, worker_id):
    """A function that returns the project `name`, which one test process makes with `build`."""
    directory = tmp_path_factory.getbasetemp()

    def get_or_build(name, build):
        root = (directory if worker_id == "master" else directory.parent) / name
        with root.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not root.with_suffix(".done").exists():
                shutil.rmtree(root, ignore_errors=True)
                build(root)
                root.with_suffix(".done").touch()
        return Project(root)

    return get_or_build


@pytest.fixture(scope="session")
def built_project(share_project):
    """A finished run on 2 cores, shared by all test processes. Do not change it."""
    return share_project("built", lambda root: Project.from_sources(root).run_snakemake())


@pytest.fixture
def project(built_project, tmp_path):
    """A copy of it, at a path with a space."""
    return built_project.copy_to(tmp_path / "my project")


@pytest.fixture(scope="session")
def shared_project(built_project, tmp_path_factory):
    """One such copy for all quick dry runs. A test must restore whatever it changes there."""
    return built_project.copy_to(tmp_path_factory.mktemp("dry-runs") / "my project")


@pytest.fixture(scope="session")
def dry_run(shared_project):
    """A function that returns the output of a dry run there; its `site` joins `sys.path`."""
    server, root = CommandServer(shared_project.root), shared_project.root
    return lambda *argv, site="": (
        server.run_module(
            "snakemake", *SNAKEMAKE_OPTIONS, "--dry-run", *argv, cwd=root, site=site
        ).stdout
    )


@pytest.fixture(scope="session")
def plan_jobs(dry_run):
    return lambda *arguments, **options: parse_jobs(dry_run(*arguments, **options))
