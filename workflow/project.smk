# The module of a project's own rules. As a module they share variables with each other, and cannot
# replace one of the workflow's by accident.
from pathlib import Path

from pbhspike.pipeline import fingerprint, project_rules

for rule_file in project_rules.find_project_rule_files(Path.cwd(), fingerprint.get_workflow_root()):
    try:
        workflow.include(rule_file)  # snakefmt cannot parse the directive within `try`
    except SyntaxError as error:
        if error.offset is not None:  # from Python, with a line number that Snakemake translates
            raise
        # Snakemake 9.27 fails while it prints an error of its own parser in an included file.
        raise WorkflowError(f"{error.filename}, line {error.lineno}: {error.msg}") from None
