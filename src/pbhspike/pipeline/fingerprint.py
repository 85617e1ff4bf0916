"""The source files, data files and package versions on which a script's result depends.

grimp supplies the imports of the library's modules. It scans only importable packages, and does
not report the imported names, so scripts and the stub of public names are parsed with `ast`.
"""

import ast
import importlib.metadata
import platform
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

from pbhspike.exceptions import InputError
from pbhspike.pipeline.startup_cache import load_or_compute

PACKAGE = Path(__file__).parents[1]

_DISTRIBUTION_BY_MODULE = {"yaml": "pyyaml", "pydantic_core": "pydantic"}


class Dependencies(NamedTuple):
    """What some source files import, directly or indirectly.

    Attributes
    ----------
    files : frozenset of Path
        The sources, the library's modules, and each sibling file whose name one of them quotes.
    distributions : frozenset of str
        The third-party packages that those files import.
    """

    files: frozenset[Path]
    distributions: frozenset[str]


def get_workflow_root() -> Path:
    """Return the directory of the Snakefile: inside an installed package, or else the checkout."""
    bundled = PACKAGE / "_workflow"
    return bundled if bundled.is_dir() else PACKAGE.parents[1]


def _get_module_name(source: Path) -> str:
    """Return the dotted name of `source`, which starts with a dot if it is outside the library."""
    path = str(source).removeprefix(f"{PACKAGE.parent}/").removesuffix(".py")
    return path.removesuffix("/__init__").replace("/", ".")


def _scan_library() -> dict[str, list[str]]:
    import grimp

    try:
        graph = grimp.build_graph(
            PACKAGE.name,
            include_external_packages=True,
            exclude_type_checking_imports=True,
            cache_dir=None,  # it is keyed by time stamp, which can miss an edit
        )
    except grimp.exceptions.SourceSyntaxError as error:
        raise InputError(str(error)) from error
    modules = (name for name in graph.modules if name.partition(".")[0] == PACKAGE.name)
    return {name: sorted(graph.find_modules_directly_imported_by(name)) for name in modules}


@cache
def load_import_graph() -> dict[str, list[str]]:
    """Return what each of the library's modules imports, except under `TYPE_CHECKING`.

    Raises
    ------
    InputError
        For a module with a syntax error, or in a directory that grimp would skip.
    """
    sources = sorted([*PACKAGE.glob("*.py"), *PACKAGE.glob("[!_]*/**/*.py")], key=str)
    for directory in {source.parent for source in sources}:
        if not (directory / "__init__.py").exists():
            raise InputError(f"{directory} has no __init__.py; add one to track its modules.")
    values = [list(map(_get_module_name, sources)), find_versions(["grimp"])]
    return load_or_compute("imports", sources, values, _scan_library)


def _parse_imports(source: Path) -> Iterator[str]:
    """Yield dotted names. `from a import b` gives a.b, whether or not b is a module."""
    with suppress(SyntaxError):  # the job that runs this script reports it
        for node in ast.walk(ast.parse(source.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
                yield from (alias.name.split(".")[0] for alias in node.names if not alias.asname)
            elif isinstance(node, ast.ImportFrom):
                prefix = f"{node.module}." if node.module else ""  # as in `from . import b`
                yield from (prefix + alias.name for alias in node.names)


@cache
def _resolve_lazy_exports(name: str) -> list[str]:
    """Return `name`, and the definitions that importing it from `pbhspike` can load on use."""
    package, _, attribute = name.partition(".")
    if package != PACKAGE.name or "." in attribute:
        return [name]
    exports = (f"{package}.{export}" for export in _parse_imports(PACKAGE / "__init__.pyi"))
    return [name, *(path for path in exports if attribute in ("", "*", path.rpartition(".")[2]))]


@cache
def _find_module_files(name: str, directory: Path = PACKAGE.parent) -> list[Path]:
    """Return a module's file in `directory`, and the `__init__.py` of each package above it."""
    path, candidates = directory, []
    for part in name.split("."):
        path /= part
        candidates += [path / "__init__.py", path.with_suffix(".py")]
    return [file for file in candidates if file.is_file()]


def _find_imports(source: Path) -> Iterable[str]:
    imports = load_import_graph().get(_get_module_name(source))
    return _parse_imports(source) if imports is None else imports  # as for a script


@cache
def _list_file_names(directory: Path) -> list[str]:
    return [file.name for file in directory.iterdir() if file.is_file()]


@cache
def _find_direct_dependencies(source: Path) -> Dependencies:
    if source.suffix != ".py":
        return Dependencies(frozenset(), frozenset())
    text = source.read_text("utf-8", "replace").replace("'", '"')
    siblings = _list_file_names(source.parent)
    files = {source.with_name(name) for name in siblings if f'"{name}"' in text}
    distributions = set()
    for name in _find_imports(source):
        package = name.partition(".")[0]
        if package == PACKAGE.name:
            files.update(*map(_find_module_files, _resolve_lazy_exports(name)))
        elif package not in sys.stdlib_module_names:
            distributions.add(_DISTRIBUTION_BY_MODULE.get(package, package))
    return Dependencies(frozenset(files), frozenset(distributions))


@cache
def find_dependencies(*sources: Path) -> Dependencies:
    """Return the transitive dependencies of `sources`, which are absolute paths."""
    files, pending = set(sources), list(sources)
    distributions = set[str]()
    while pending:
        direct = _find_direct_dependencies(pending.pop())
        pending += direct.files - files
        files |= direct.files
        distributions |= direct.distributions
    return Dependencies(frozenset(files), frozenset(distributions))


def find_helper_modules(script: Path) -> set[Path]:
    """Return the modules in the directory of `script` that it imports, directly or indirectly."""
    files, pending = {script}, [script]
    while pending:
        source = pending.pop()
        # A relative import starts from any of these, and an absolute one from the last.
        directories = [path for path in source.parents if path.is_relative_to(script.parent)]
        for name, directory in product(_parse_imports(source), directories):
            pending += (new_files := set(_find_module_files(name, directory)) - files)
            files |= new_files
    return files - {script}


@cache
def _load_metadata(name: str) -> tuple[str, list[str]] | None:
    """Return a distribution's version and its unconditional requirements, if it is installed."""
    try:
        distribution = importlib.metadata.distribution(name)
    except importlib.metadata.PackageNotFoundError:
        return None
    # `distribution.metadata` also parses the licence and the description, which is 5 times slower.
    text = distribution.read_text("METADATA") or distribution.read_text("PKG-INFO") or ""
    header = text.partition("\n\n")[0]
    requirements = re.findall(r"^Requires-Dist: *([\w.-]+)(?!.*extra)", header, re.M)
    return "".join(re.findall(r"^Version: *(\S+)", header, re.M)), requirements


def find_versions(distributions: Iterable[str]) -> dict[str, str]:
    """Return the versions of Python, of the installed `distributions`, and of all they require."""
    versions = {"python": platform.python_version()}
    pending = list(distributions)
    while pending:
        name = re.sub(r"[-_.]+", "-", pending.pop()).lower()
        if name not in versions and (metadata := _load_metadata(name)):
            versions[name], requirements = metadata
            pending += requirements
    return dict(sorted(versions.items()))
