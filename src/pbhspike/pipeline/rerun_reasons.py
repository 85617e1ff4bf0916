"""The reasons for which each job of a dry run would run: a changed key, file or package."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from pbhspike.outputs.diff.changes import ConfigChange, compare_configs
from pbhspike.pipeline import run_state
from pbhspike.pipeline.run_state import JobFingerprint, get_history_directory, load_entry

# By a fragment of Snakemake's own reason, for a job whose fingerprints explain nothing.
_FALLBACK_REASONS = {
    "Forced": "forced by a flag",
    "Missing output": "outputs that are not built yet, or were deleted",
    "Incomplete output": "outputs of an interrupted run",
    "pbhspike-marker": "Snakemake's metadata, .snakemake/, is new",
    "Updated input": "inputs that are newer than their results",
    "Code has changed": "a rule, or code of which there is no earlier record",
    "Params have changed": "settings of which there is no earlier record",
    "Set of input files": "another set of inputs",
    "Software environment": "a conda environment",
}
# The same for a project's own rule, which has no fingerprint.
_PROJECT_RULE_REASONS = {
    "Code has changed": "the rule {} or its script was edited",
    "Params have changed": "the params of {}, or a module that it imports",
}


@dataclass(frozen=True, eq=False)
class PlannedJob:
    """A job as Snakemake logs it, with Snakemake's own `reason`."""

    rule: str
    inputs: list[str]
    outputs: list[str]
    reason: str


@cache
def _find_config_changes(run: Path, config_key: str) -> list[ConfigChange]:
    old_config = load_entry(get_history_directory(run), config_key)
    return list(compare_configs(old_config, load_entry(run, "config"))) if old_config else []


def _describe_param_changes(
    rule: str, old: JobFingerprint, new: JobFingerprint, config_changes: list[ConfigChange]
) -> list[str]:
    """Name the config keys behind the changed params, matching them by value or else by name."""
    differences = compare_configs(old.params, new.params)
    changes = [change for change in differences if not str(change.new).startswith("code-")]
    if not changes:
        return []
    if not config_changes:
        return [f"the params of {rule}: {changes[0].key}"] if old.files == new.files else []
    values = [(change.old, change.new) for change in changes]
    same_value = [change for change in config_changes if (change.old, change.new) in values]
    # A param may also be a list of entries, or be derived from several keys.
    text = json.dumps([[change.key, change.old, change.new] for change in changes])
    same_name = [c for c in config_changes if f'"{c.key.rpartition(".")[2]}"' in text]
    return list(map(str, same_value or same_name or config_changes))


def _describe_file_changes(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    """Name the edited files alone if there are any, since an edit may add or remove imports."""
    edited = [f"{file} was edited" for file in new if file in old and old[file] != new[file]]
    added = [f"{file} is new" for file in new if file not in old]
    removed = [f"{file} is no longer used" for file in old if file not in new]
    return edited or added + removed


def is_project_job(job: PlannedJob, run: Path) -> bool:
    """Return whether `job` is plain Snakemake, and so has no request in the directory `run`."""
    return not load_entry(run, run_state.get_job_key(job.outputs))


def _find_direct_reasons(jobs: Sequence[PlannedJob], run: Path) -> dict[PlannedJob, list[str]]:
    """Compare each job's fingerprint with that of its last execution."""
    reasons, new_job_wildcards, added_keys = {}, {}, dict[str, str]()
    for job in jobs:
        key = run_state.get_job_key(job.outputs)
        request, entry = load_entry(run, key), load_entry(get_history_directory(run), key)
        if not request:
            templates = (
                t for fragment, t in _PROJECT_RULE_REASONS.items() if fragment in job.reason
            )
            reasons[job] = [template.format(job.rule) for template in templates]
            continue
        if not entry:
            new_job_wildcards[job] = request["wildcards"].values()
            continue
        old = JobFingerprint(**entry)
        try:
            new = run_state.build_fingerprint(request, old.script)
        except KeyError:  # no rule runs that script any more
            continue
        config_changes = _find_config_changes(run, old.config_key)
        added_keys |= {c.key.rpartition(".")[2]: str(c) for c in config_changes if c.old is None}
        reasons[job] = _describe_param_changes(job.rule, old, new, config_changes)
        reasons[job] += _describe_file_changes(old.files, new.files)
        for name, version in old.versions.items():
            if new.versions.get(name, version) != version:
                reasons[job].append(f"the version of {name}: {version} -> {new.versions[name]}")
    # A new benchmark's jobs have no history, but have its name as a wildcard.
    for job, names in new_job_wildcards.items():
        reasons[job] = [added_keys[name] for name in names if name in added_keys]
    return reasons


def group_jobs_by_reason(jobs: Sequence[PlannedJob], run: Path) -> dict[str, list[PlannedJob]]:
    """Return the jobs that each change reruns, directly or through an upstream job.

    Parameters
    ----------
    jobs : sequence of PlannedJob
        All jobs of the dry run.
    run : Path
        The dry run's directory; see `run_state`.
    """
    producers = {file: job for job in jobs for file in job.outputs}
    direct_reasons = _find_direct_reasons(jobs, run)

    @cache
    def find_reasons(job: PlannedJob) -> dict[str, None]:
        reasons = dict.fromkeys(direct_reasons.get(job, []))  # an ordered set
        parents = dict.fromkeys(producers[file] for file in job.inputs if file in producers)
        if "Forced" in job.reason or not (reasons or parents):
            matches = (text for key, text in _FALLBACK_REASONS.items() if key in job.reason)
            reasons[next(matches, job.reason[:80])] = None
        for parent in parents:
            reasons |= find_reasons(parent)
        return reasons

    jobs_by_reason = defaultdict(list)
    for job in jobs:
        for reason in find_reasons(job):
            jobs_by_reason[reason].append(job)
    return jobs_by_reason
