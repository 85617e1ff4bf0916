"""Compute some points of a scan. A job that is interrupted resumes from its finished points."""

import json

from pbhspike.model.cache import compute_cache_key
from pbhspike.model.scan import Scanner, build_row
from pbhspike.model.scan_checkpoint import ScanCheckpoint, has_failed
from pbhspike.model.simulation import run_spike_simulation
from pbhspike.pipeline.job import Job, print_to_terminal
from pbhspike.pipeline.workflow_store import open_job_model


def main(job: Job) -> None:
    checkpoint = ScanCheckpoint(job.checkpoint)
    points, results = job.params.points, job.params.results
    keys = [compute_cache_key([job.fingerprint, index]) for index in range(len(points))]
    cells = {i: checkpoint.saved[key] for i, key in enumerate(keys) if key in checkpoint.saved}
    remaining = {index: point for index, point in enumerate(points) if index not in cells}
    with open_job_model(job, run_spike_simulation) as (store, parameters):
        scanner = Scanner(store, parameters, job.params.spectrum)
        for group in scanner.group_points(remaining, results):
            cells |= scanner.compute_cells(group, results)
            for index, point in group.items():
                checkpoint.save_cells(keys[index], cells[index])
                if has_failed(cells[index]):
                    cause = cells[index]["refused"]
                    print_to_terminal(f"note: scan {job.wildcards.scan}: {point} failed: {cause}")
    rows = [build_row(point, cells[index]) for index, point in enumerate(points)]
    job.output.rows.write_text(json.dumps(rows), encoding="utf-8")
    checkpoint.delete_file()
