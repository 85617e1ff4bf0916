"""Each option of a model, declared once for Python, the commands and the config."""
