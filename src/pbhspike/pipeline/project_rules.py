"""A project's own rules: the plain Snakemake in workflow/rules/ of the working directory."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pbhspike.exceptions import InputError
from pbhspike.io.files import hash_files
from pbhspike.outputs.catalogue.figures import load_figure_specs
from pbhspike.outputs.catalogue.tables import load_table_specs
from pbhspike.parameters.fields import InputPath
from pbhspike.pipeline.fingerprint import find_helper_modules

_RULE_FILES = "workflow/rules/[!.]*.smk"


def find_rule_files(directory: Path) -> list[Path]:
    """Return the rule files of the workflow or the project in `directory`, in order of name."""
    return sorted(directory.glob(_RULE_FILES))


def find_project_rule_files(directory: Path, root: Path) -> list[Path]:
    """Return the rule files in the working `directory` that the workflow at `root` lacks.

    A checkout of pbhspike has the workflow's own files too, even if another copy runs in it.
    """
    is_checkout = (directory / "src" / "pbhspike").is_dir()
    bundled_names = {file.name for file in find_rule_files(root)} if is_checkout else set()
    return [file for file in find_rule_files(directory) if file.name not in bundled_names]


def _get_catalogue_names(directory: Path) -> list[str]:
    """Return the names of the figures or tables that the catalogue declares in `directory`."""
    names = {"results/figures": [*load_figure_specs()], "results/tables": [*load_table_specs()]}
    return names.get(directory.as_posix(), [])


def _is_in_catalogue(path: Path) -> bool:
    return path.stem in _get_catalogue_names(path.parent)


def _list_fixed_paths(files: Iterable[Any]) -> list[Path]:
    """Return a rule's inputs or outputs that are not functions, temporary or with wildcards."""
    return [
        Path(*Path(file).parts[-3:] if file.is_storage else [file])  # without the storage's prefix
        for file in files
        if not (file.is_callable() or file.contains_wildcard() or file.is_temp)
    ]


def validate_project_outputs(rules: Iterable[Any]) -> None:
    """Raise an `InputError` if one of a project's `rules` writes a figure or table of pbhspike.

    Snakemake would silently prefer that rule, since pbhspike's own has a wildcard.
    """
    for rule in rules:
        for path in filter(_is_in_catalogue, _list_fixed_paths(rule.output)):
            raise InputError(
                f"{rule.snakefile}: rule {rule.name} writes {path}, which is an output of "
                "pbhspike. Give the file another name."
            )


def _find_script(rule: Any) -> InputPath | None:
    """Return the rule's `script` relative to the working directory, if it is a local file."""
    path = Path(str(rule.basedir), str(rule.script)).resolve() if rule.script else None
    return (
        InputPath(path.relative_to(Path.cwd(), walk_up=True)) if path and path.is_file() else None
    )


def track_helper_modules(rules: Iterable[Any]) -> None:
    """Make each of a project's `rules` rerun when the content of its Python code changes.

    Snakemake watches only a `script` itself. This adds the modules beside it that it imports, and
    the same for a Python file that `shell` or `input` names. Their hash becomes a last, unnamed
    param, which leaves the rule's own names and indices as they are.
    """
    for rule in rules:
        names = re.findall(r"[\w./-]+\.py\b", rule.shellcmd or "")
        paths = [*map(Path, names), *_list_fixed_paths(rule.input)]
        sources = {path.resolve() for path in paths if path.suffix == ".py" and path.is_file()}
        files = sources.union(*map(find_helper_modules, sources))
        if (script := _find_script(rule)) and script.endswith(".py"):
            files |= find_helper_modules(Path(script).resolve())
        if files:
            rule.set_params(hash_files(files))


def describe_project_rules(rules: Iterable[Any]) -> list[dict[str, Any]]:
    """Describe each of Snakemake's `rules` that has a figure or table outside the catalogue.

    Returns
    -------
    list of dict
        The rule's `name`, `docstring` and `script`, its `inputs`, and as `outputs` those figures
        and tables. Files with wildcards are omitted.
    """
    descriptions = []
    for rule in rules:
        outputs = [
            str(path)
            for path in _list_fixed_paths(rule.output)
            if _get_catalogue_names(path.parent) and not _is_in_catalogue(path)
        ]
        if outputs:
            descriptions.append(
                {"name": rule.name, "docstring": rule.docstring, "script": _find_script(rule)}
                | {"inputs": list(map(str, _list_fixed_paths(rule.input))), "outputs": outputs}
            )
    return descriptions
