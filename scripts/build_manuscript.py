"""Typeset the manuscript with the results that it quotes, and pack it for arXiv."""

import json
from pathlib import Path

from pbhspike.outputs.manuscript.discovery import VALUES_PATHS, MacroCall
from pbhspike.outputs.manuscript.references import find_dependencies
from pbhspike.outputs.manuscript.sources import load_source_files
from pbhspike.outputs.manuscript.typesetting import typeset_manuscript
from pbhspike.outputs.manuscript.values import load_quoted_table, render_manuscript_values
from pbhspike.pipeline.job import Job, print_to_terminal


def main(job: Job) -> None:
    usage = job.params.usage
    calls = [MacroCall(**call | {"arguments": tuple(call["arguments"])}) for call in usage["calls"]]
    dependencies = find_dependencies(calls, usage["names"])
    table_paths = dependencies.list_table_paths()
    tables = dict(zip(table_paths, map(load_quoted_table, job.input.tables), strict=True))
    values, quotes = render_manuscript_values(
        dependencies, tables, usage["presentation"], print_to_terminal
    )
    files = load_source_files({name: Path(path) for name, path in usage["sources"].items()})
    files |= dict.fromkeys(VALUES_PATHS, values.encode())
    result_names = dependencies.list_file_paths(usage["results"])
    files |= zip(result_names, map(Path.read_bytes, job.input.files), strict=True)
    cache_directory = Path(".snakemake/pbhspike-manuscript")
    result = typeset_manuscript(files, job.params.main_file, cache_directory, job.params.code)
    job.output.values_tex.write_text(values, encoding="utf-8")
    job.output.quotes.write_text(json.dumps(list(map(vars, quotes)), indent=1), encoding="utf-8")
    job.output.pdf.write_bytes(result.pdf)
    job.output.archive.write_bytes(result.archive)
    for warning in dict.fromkeys(result.warnings):
        print_to_terminal(f"note: in the manuscript, {warning}")
