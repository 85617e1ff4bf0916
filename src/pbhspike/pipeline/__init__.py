"""Execution of a script as a workflow job, and detection of the changes that rerun it."""
