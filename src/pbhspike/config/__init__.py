"""The workflow's config: its schema, its loading, and the checks before a run."""
