"""The script and the notebook in examples/."""

import re
import runpy
from pathlib import Path

import nbformat
from nbclient import NotebookClient

EXAMPLES_DIRECTORY = Path(__file__).parents[1] / "examples"


def test_example_peak_shrinks_the_critical_radius(capsys):
    runpy.run_path(str(EXAMPLES_DIRECTORY / "own_spectrum.py"))
    planck_radius, peak_radius = map(float, re.findall(r"r_c = (\S+)", capsys.readouterr().out))
    assert peak_radius < planck_radius / 10


def test_notebook_shows_its_plots_and_prediction():
    notebook = nbformat.read(EXAMPLES_DIRECTORY / "spectrum_to_detector.ipynb", 4)
    cells = NotebookClient(notebook).execute().cells
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    displays = [output.get("data", {}) for output in outputs]
    assert sum("image/png" in display for display in displays) == 5
    stdout = "".join(output.get("text", "") for output in outputs)
    assert "'A': 0.00117028" in stdout
    assert "The model is allowed" in stdout
    assert "The spike survives: only" in stdout
    assert "No event is expected" in stdout
