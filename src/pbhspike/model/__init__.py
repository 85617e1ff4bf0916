"""The one place where the physics is wired together.

Each stage is a module of pure functions of a `ResultStore` and parameters: formation, tides,
capture, evolution and detection. `Model` is the public view of them. A workflow job imports only
the stages that it needs, so that an edit to a later stage does not rerun it.
"""
