include: "workflow/main.smk"


rule all:
    """Every table and figure, and the report."""
    default_target: True
    input:
        ALL_OUTPUTS,
