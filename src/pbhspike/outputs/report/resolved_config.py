"""The resolved config, which a run saves as results/config.yaml."""

from copy import deepcopy
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import yaml


def mark_removed_defaults(config: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """Return `config` with None for each default benchmark, spectrum or prediction that it lacks.

    Snakemake merges a --configfile into the defaults, which would otherwise restore those entries.

    Parameters
    ----------
    config, defaults : dict
        The run's config and the default config, each with every key.
    """
    return config | {
        name: config[name] | dict.fromkeys(sorted(defaults[name].keys() - config[name].keys()))
        for name in ("benchmarks", "spectra", "predictions")
    }


def render_resolved_config(config: dict[str, Any], path_keys: list[list[Any]]) -> str:
    """Return a config as YAML that works from any directory.

    Parameters
    ----------
    config : dict
        Config with every key.
    path_keys : list of list
        The keys and indices that lead to each input path. Those that exist are made absolute.
    """
    config = deepcopy(config)
    for *parent_keys, key in path_keys:
        parent = reduce(getitem, parent_keys, config)
        if Path(parent[key]).exists():
            parent[key] = str(Path(parent[key]).absolute())
    return yaml.safe_dump(config, sort_keys=False, allow_unicode=True)
