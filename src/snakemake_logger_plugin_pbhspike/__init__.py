"""The plugin that Snakemake finds by this package's name, for `--logger pbhspike`.

Snakemake imports every plugin at its start. So this one must not import pbhspike, or the installed
copy would shadow the one that a checkout's Snakefile loads.
"""

from snakemake_logger_plugin_pbhspike.progress import ProgressHandler as LogHandler

__all__ = ["LogHandler"]
