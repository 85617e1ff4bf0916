"""Translation of the arguments of `pbhspike run` to Snakemake's, which all remain valid."""

import json
import logging
import re
from difflib import get_close_matches
from pathlib import Path

import yaml

from pbhspike.config.load import load_config_file
from pbhspike.exceptions import InputError
from pbhspike.io.files import hash_file
from pbhspike.outputs.catalogue.figures import load_figure_specs
from pbhspike.outputs.catalogue.tables import load_table_specs
from pbhspike.pipeline.fingerprint import get_workflow_root
from pbhspike.pipeline.project_rules import find_project_rule_files, find_rule_files

_CONFIG_SUFFIXES = (".yaml", ".yml", ".json")


def _normalize_argument(argument: str) -> list[str]:
    """Split the flags that are rewritten here from their values, and expand their abbreviations."""
    if argument.startswith("-C"):
        flag, value = "--config", argument[2:].removeprefix("=")
    else:
        flag, _, value = argument.partition("=")
    if flag.startswith("--configf") and "--configfiles".startswith(flag):
        flag = "--configfile"
    if flag not in ("--config", "--configfile", "--profile"):
        return [argument]
    return [flag, value] if value else [flag]


def _is_target(argument: str, flag: str) -> bool:
    if flag == "--config":
        return "=" not in argument
    path = Path(argument)
    return path.parts[:1] == ("results",) or not (path.suffix in _CONFIG_SUFFIXES or path.is_file())


def _expand_dotted_key(entry: str) -> str:
    """Convert cosmology.h0=70 to cosmology={"h0": "70"}."""
    key, equals, text = entry.partition("=")
    problem = f"--config: cannot read {entry!r}"
    if not equals or not all(part.replace("-", "_").isidentifier() for part in key.split(".")):
        raise InputError(f"{problem}; write KEY=VALUE, as in cosmology.h0=70.")
    try:
        value = yaml.load(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise InputError(f"{problem}; check its brackets and quotes.") from error
    section, *inner_keys = key.split(".")
    for inner_key in reversed(inner_keys):
        value = {inner_key: value}
    return f"{section}={json.dumps(value, ensure_ascii=False)}" if inner_keys else entry


def _find_bundled_path(path: Path) -> Path:
    """Return the bundled config or profile at `path`, unless the working directory has one."""
    bundled = get_workflow_root() / path
    return bundled if bundled.exists() and not path.exists() else path


def split_targets(argv: list[str]) -> tuple[list[str], list[str]]:
    """Return the targets and the options in `argv`.

    Snakemake gives --config and --configfile every argument up to the next flag, even a target,
    and keeps only the last occurrence. In the result each occurs once, with all its values.
    """
    end = argv.index("--") if "--" in argv else len(argv)
    list_options: dict[str, list[str]] = {"--configfile": [], "--config": []}
    targets, options = argv[end + 1 :], []
    flag, follows_flag = "", False
    for argument in (part for raw in argv[:end] for part in _normalize_argument(raw)):
        if argument.startswith("-"):
            flag = argument
            if flag not in list_options:
                options.append(flag)
        elif not flag or (flag in list_options and not follows_flag and _is_target(argument, flag)):
            targets.append(argument)
        elif flag in list_options:
            value = _expand_dotted_key(argument) if flag == "--config" else argument
            list_options[flag].append(value)
        elif flag == "--profile" and follows_flag:
            options.append(str(_find_bundled_path(Path(argument))))
        else:
            options.append(argument)
        follows_flag = argument.startswith("-")
    for flag, values in list_options.items():
        if values or flag in argv[:end]:
            options += [flag, *values]
    return targets, options


def format_unknown_target(target: str, working_directory: Path) -> str:
    """Return the error message for `target`, with the closest one in `working_directory`."""
    root = get_workflow_root()
    paths = [root / "workflow/targets.smk", *find_rule_files(root)]
    paths += find_project_rule_files(working_directory, root)
    sources = "\n".join(path.read_text("utf-8", "replace") for path in paths)
    # A rule with a wildcard, which shows as a brace in its log's name, is not a target.
    rules = re.findall(r"^rule (\w+):(?:(?:.*\n(?=    ))+?    log:\n(.*))?", sources, re.M)
    targets = ["all", *(name for name, log in rules if "{" not in log)]
    files = ["index.html", "study.html", "manuscript.pdf", "paper/values.tex"]
    files += [f"tables/{name}.csv" for name in load_table_specs()]
    files += [f"figures/{name}.{kind}" for name in load_figure_specs() for kind in ("pdf", "png")]
    by_name = {Path(path).name: path for path in targets + [f"results/{file}" for file in files]}
    matches = get_close_matches(Path(target).name, by_name, n=1)
    hint = f"did you mean {by_name[matches[0]]!r}?" if matches else "see `pbhspike run --help`."
    return f"there is no target {target!r} in this config; {hint}"


def write_utf8_config(path: Path, working_directory: Path) -> Path:
    """Return a UTF-8 copy of the config file `path`, in `working_directory`/.snakemake.

    Snakemake reads --configfile before the workflow can, and fails on any other encoding.
    """
    if path.parts[:1] != ("results",):
        path = _find_bundled_path(path)
    content = load_config_file(path, logging.getLogger("pbhspike").warning)
    copy = working_directory / ".snakemake" / "configs" / f"{hash_file(path)[:16]}.yaml"
    copy.parent.mkdir(parents=True, exist_ok=True)
    copy.write_text(yaml.safe_dump(content, sort_keys=False), encoding="utf-8")
    return copy.absolute()
