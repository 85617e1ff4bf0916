"""Small result tables, and a manuscript that is built from them as the workflow does."""

import io
import shutil
import subprocess
import tarfile
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest

from pbhspike.config.schema import Config
from pbhspike.outputs.manuscript.sources import load_source_files
from pbhspike.outputs.manuscript.typesetting import typeset_manuscript
from pbhspike.outputs.manuscript.values import render_manuscript_values
from pbhspike.pipeline.manuscript_plan import ManuscriptPlan

requires_latex = pytest.mark.skipif(
    not all(map(shutil.which, ("pdflatex", "latexmk", "pdftotext"))),
    reason="needs LaTeX, latexmk and Poppler",
)

BIBLIOGRAPHY = "@misc{key, author={A. Writer}, title={On spikes}, year=2020}\n"
PRESENTATION = {"convention": "published", "stand_ins": ["enhanced"]}

_CSV_BY_PATH = {
    "results/benchmarks/solar/summary.csv": """\
benchmark,convention,spectrum,m_msun,swallowed,error_swallowed,unstable_to_over_rs,detector,flags
solar,published,planck,1e-13,0.0184,0,,50% & $x_1,ok
solar,published,planck,1e-16,0.25,0.012,,et,nonlinear
""",
    "results/predictions/solar/predictions.csv": """\
prediction,mu,flags_spectrum,rho_100rs_msun_pc3,error_rho_100rs_msun_pc3,flags,r_c_adiabatic_over_rs,\
r_c_is_bound,search_margin,search_margin_low,search_margin_high,flags_search,events_per_year,\
events_per_year_ceiling,flags_events
solar,1.8e-8,ok,7.89e24,2.1e23,unstable,1000,True,12.2,6.1,31,ok,0.002,0.4,few_bodies
""",
    "results/benchmarks/solar/mass_function_summary.csv": """\
benchmark,convention,spectrum,mass_function,swallowed,flags
solar,published,planck,narrow,0.3,ok
solar,published,planck,wide,0.4,ok
""",
    "results/scans/masses.csv": """\
light_mass,snr,margin,flags
1e-15,10,2.5,ok
1e-15,30,7.5,hawking
3.16227766e-14,10,12,ok
1e-13,10,41,ok
1.0001e-12,10,50,ok
1.0002e-12,10,60,ok
""",
    "results/tables/own.csv": """\
model,light_mass,ratio,error_ratio
my model,1,0.512,0.03
""",
}
TABLES = {name: pd.read_csv(io.StringIO(text)) for name, text in _CSV_BY_PATH.items()}


def require_package(name):
    """Skip the test unless LaTeX has the package `name`."""
    if subprocess.run(["kpsewhich", f"{name}.sty"], capture_output=True, check=False).returncode:
        pytest.skip(f"needs LaTeX's package {name}")


def build_document(body, preamble=""):
    head = r"\documentclass{article}\usepackage{graphicx}\input{pbhspike-values}"
    return f"{head}{preamble}\n\\begin{{document}}\n{body}\n\\end{{document}}\n"


def write_files(directory, files):
    for name, content in files.items():
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).write_bytes(content.encode() if isinstance(content, str) else content)


def extract_pdf_text(pdf):
    process = subprocess.run(["pdftotext", "-", "-"], input=pdf, capture_output=True, check=True)
    return " ".join(process.stdout.decode().split())


def unpack_archive(content):
    with tarfile.open(fileobj=io.BytesIO(content)) as archive:
        return {entry.name: archive.extractfile(entry).read() for entry in archive}


def raise_error(error):
    raise error


@dataclass
class Manuscript:
    """manuscript/ in the working directory."""

    directory = Path("manuscript")

    def write_sources(self, body, preamble="", files=None):
        write_files(self.directory, {"main.tex": build_document(body, preamble), **(files or {})})
        return self

    def build_plan(self):
        return ManuscriptPlan(Config().model_dump(), set(), [], raise_error)

    def build_pdf(self):
        plan = self.build_plan()
        values, _ = render_manuscript_values(plan.dependencies, TABLES, PRESENTATION, pytest.fail)
        files = load_source_files(plan.discovery.sources) | {"pbhspike-values.tex": values.encode()}
        return typeset_manuscript(files, "main.tex", Path("cache"))
