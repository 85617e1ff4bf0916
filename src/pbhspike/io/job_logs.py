"""The records that end the logs of finished jobs, and the job graph that they define."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

# Starts the last line of a finished job's log. The rest of that line is a JobRecord in JSON.
RECORD_PREFIX = "job record: "


@dataclass(frozen=True, eq=False)
class JobRecord:
    """The files, cost and software versions of one finished job.

    Attributes
    ----------
    rule, script : str
        The rule's name, and the script that it ran.
    log : Path
        The log that holds this record.
    inputs, outputs : list of str
        The job's files.
    seconds : float
        The job's duration.
    versions : dict
        The version of each package, by name.
    interpreter : str
        The Python executable. This and the following fields are absent from earlier releases' logs.
    wildcards : dict
        The job's wildcards.
    usage : dict
        Resource usage, if the job was forked from the preloading process.
    settings_digest, inputs_digest : str
        Digests of the job's parameters and of its input files.
    """

    rule: str
    log: Path
    script: str
    inputs: list[str]
    outputs: list[str]
    seconds: float
    versions: dict[str, str]
    interpreter: str = ""
    wildcards: dict[str, str] = field(default_factory=dict)
    usage: dict[str, float] = field(default_factory=dict)
    settings_digest: str = ""
    inputs_digest: str = ""


def load_job_records(log_directory: Path) -> dict[str, JobRecord]:
    """Return the record of the latest job that wrote each output file.

    Parameters
    ----------
    log_directory : Path
        The run's logs. Each is `<rule>.log`, or lies in a directory named after its rule.
    """
    records = {}
    for log in sorted(log_directory.rglob("*.log"), key=lambda path: path.stat().st_mtime_ns):
        _, prefix, record_json = log.read_bytes().rpartition(RECORD_PREFIX.encode())
        if prefix and record_json.endswith(b"}\n"):
            rule = log.relative_to(log_directory).parts[0].removesuffix(".log")
            record = JobRecord(rule=rule, log=log, **json.loads(record_json))
            records.update(dict.fromkeys(record.outputs, record))
    return records


def find_upstream_jobs(records: dict[str, JobRecord], files: Iterable[str]) -> list[JobRecord]:
    """Return the jobs on which some files depend, sorted by rule and outputs.

    Parameters
    ----------
    records : dict
        From `load_job_records`. It may include jobs of an earlier config, which are omitted.
    files : iterable of str
        The output files to trace.
    """
    jobs = set()
    pending = list(files)
    while pending:
        record = records.get(pending.pop())
        if record is not None and record not in jobs:
            jobs.add(record)
            pending += record.inputs
    return sorted(jobs, key=lambda job: (job.rule, job.outputs))


def build_rule_graph(jobs: list[JobRecord]) -> dict[str, set[str]]:
    """Return the parent rules of each rule.

    Parameters
    ----------
    jobs : list of JobRecord
        The jobs. The rule `gather` only concatenates tables, so its parents replace it.
    """
    producers = {output: job for job in jobs for output in job.outputs}

    def find_parent_rules(job: JobRecord) -> set[str]:
        rules: set[str] = set()
        for parent in (producers[path] for path in job.inputs if path in producers):
            rules |= find_parent_rules(parent) if parent.rule == "gather" else {parent.rule}
        return rules

    graph: dict[str, set[str]] = {}
    for job in jobs:
        if job.rule != "gather":
            graph.setdefault(job.rule, set()).update(find_parent_rules(job) - {job.rule})
    return graph
