"""`pbhspike run --dry-run`: each change, and the rules that it reruns, on one screen."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from pbhspike.io.job_logs import load_job_records
from pbhspike.pipeline.rerun_reasons import PlannedJob, group_jobs_by_reason, is_project_job

_MAX_WIDTH = 100
_MAX_LINE_COUNT = 21  # without the last two
_MAX_GROUP_COUNT = 6

type Durations = Mapping[PlannedJob, float]


def _format_duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s" if seconds >= 1 else "<1 s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _format_cost(jobs: Sequence[PlannedJob], durations: Durations) -> str:
    text = "1 job" if len(jobs) == 1 else f"{len(jobs)} jobs"
    seconds = [durations[job] for job in jobs if job in durations]
    if not seconds:
        return f"{text} without recorded run times"
    text += f", {_format_duration(sum(seconds))} last time"
    untimed_count = len(jobs) - len(seconds)
    return f"{text}, and {untimed_count} without recorded run times" if untimed_count else text


def _wrap_items(items: Sequence[str], separator: str, indent: str, max_lines: int) -> list[str]:
    """Fill lines without breaking an item, and count the items that do not fit."""
    lines = [indent + items[0]]
    for index, item in enumerate(items[1:], 1):
        is_last_line = len(lines) == max_lines
        reserved_width = len(", and 1000 more") if is_last_line else len(", ,")
        if len(lines[-1]) + len(item) + reserved_width <= _MAX_WIDTH:
            lines[-1] += f"{separator} {item}"
        elif is_last_line:
            return [*lines[:-1], f"{lines[-1]} and {len(items) - index} more"]
        else:
            lines[-1] += separator
            lines.append(indent + item)
    return lines


def _format_rules(
    jobs: Sequence[PlannedJob], durations: Durations, project_rules: set[str], max_lines: int
) -> list[str]:
    """List the rules of `jobs`: the project's own, and then the slowest first."""
    job_counts, seconds = Counter(job.rule for job in jobs), defaultdict[str, float](float)
    for job in jobs:
        seconds[job.rule] += durations.get(job, 0)
    items = []
    for rule in sorted(job_counts, key=lambda rule: (rule not in project_rules, -seconds[rule])):
        item = f"{rule} x{job_counts[rule]}" if job_counts[rule] > 1 else rule
        items.append(f"{item} ({_format_duration(seconds[rule])})" if seconds[rule] else item)
    items[0] = f"runs {_format_cost(jobs, durations)}: {items[0]}"
    return _wrap_items(items, ",", "    ", max_lines)


def format_dry_run(planned: Sequence[PlannedJob], results_directory: Path, run: Path) -> list[str]:
    """Return the lines that summarise a dry run.

    Parameters
    ----------
    planned : sequence of PlannedJob
        The jobs that would run.
    results_directory : Path
        Its logs give each job's last duration.
    run : Path
        The dry run's directory; see `pipeline.run_state`.
    """
    jobs = [job for job in planned if job.outputs]  # a target's own rule does no work
    if not jobs:
        return ["Nothing to be done."]
    records = load_job_records(results_directory / "logs")
    durations = {job: records[job.outputs[0]].seconds for job in jobs if job.outputs[0] in records}
    jobs_by_reason = group_jobs_by_reason(jobs, run)
    project_rules = {job.rule for job in jobs if is_project_job(job, run)}

    def rank_reason(reason: str) -> tuple[bool, float]:
        # An upgrade edits many modules, which must not displace the user's own changes.
        seconds = sum(durations.get(job, 0) for job in jobs_by_reason[reason])
        return reason.startswith("pbhspike/"), -seconds

    # Reasons that rerun the same jobs form a group, and the last group takes all that remain.
    group_indices, groups = dict[tuple[PlannedJob, ...], int](), defaultdict(list)
    for reason in sorted(jobs_by_reason, key=rank_reason):
        index = group_indices.setdefault(tuple(jobs_by_reason[reason]), len(group_indices))
        groups[min(index, _MAX_GROUP_COUNT - 1)].append(reason)
    lines = ["What has changed, and what would run because of it:"]
    for index, reasons in groups.items():
        group_jobs = dict.fromkeys(job for reason in reasons for job in jobs_by_reason[reason])
        max_lines = (_MAX_LINE_COUNT - len(lines)) // (len(groups) - index)
        heading = _wrap_items(reasons, ";", "  ", max_lines - 1)
        lines += heading
        lines += _format_rules(list(group_jobs), durations, project_rules, max_lines - len(heading))
    total = f"The run has {_format_cost(jobs, durations)}. Times are summed over jobs."
    return [*lines, total, "Nothing was run. For Snakemake's own listing, add --details."]
