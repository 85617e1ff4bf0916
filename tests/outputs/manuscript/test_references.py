"""Macro calls in a manuscript: their dependencies, their values and their errors."""

import re
import shutil
from contextlib import chdir

import pytest

from pbhspike.exceptions import InputError
from pbhspike.outputs.manuscript.discovery import MacroCall
from pbhspike.outputs.manuscript.references import find_dependencies
from pbhspike.outputs.manuscript.values import render_manuscript_values
from pbhspike.physics.flags import FLAG_DESCRIPTIONS
from pbhspike.pipeline.fingerprint import PACKAGE
from tests.outputs.manuscript.helpers import (
    PRESENTATION,
    TABLES,
    Manuscript,
    requires_latex,
    write_files,
)

RESULT = r"{solar}{published}{planck}"
DENSITY = r"{solar}{rho_100rs_msun_pc3}"
EMPTY_CELL = rf"\pbhResult{RESULT}{{unstable_to_over_rs}}"
PREAMBLE = r"\def\case{solar}\newcommand{\ours}[2][bare]{\pbhPrediction[#1]{\case{}}{#2}}"

# ! stands for the flag mark.
VALUE_BY_MACRO = {
    rf"\pbhResult{RESULT}{{swallowed}}": "0.018",
    rf"\pbhResult[percent, digits=3]{RESULT}{{swallowed}}": r"1.84\%",
    rf"\uppercase{{\pbhResult[digits=3, light_mass=1e-16]{RESULT}{{swallowed}}}}": "0.25!",
    rf"\pbhResult[error]{RESULT}{{swallowed}}": "0.018",
    rf"\pbhResult[light_mass=1e-16, error]{RESULT}{{swallowed}}": r"0.250\pm0.012!",
    rf"\pbhResult[m_msun=1e-16, error, percent, bare]{RESULT}{{swallowed}}": r"(25.0\pm1.2)\%",
    rf"\pbhResult{RESULT}{{detector}}": r"50\%\&\$x\_1",
    r"\ours{mu}": r"1.8\times10^-8",
    rf"\pbhPrediction[error]{DENSITY}": r"(7.9\pm0.2)\times10^24!",
    rf"\pbhPrediction[percent, error, bare]{DENSITY}": r"(7.9\pm0.2)\times10^26\%",
    rf"\edef\stored{{\pbhPrediction[plain, digits=3]{DENSITY}}}": "7.89e24",
    rf"\pbhPrediction[plain, error]{DENSITY}": "7.9+-0.2e24",
    r"\pbhPrediction[bare]{solar}{r_c_adiabatic_over_rs}": "<1000",
    r"\pbhPrediction[band]{solar}{search\_margin}": "10(6to30)",
    # Its flag, few_bodies, is a note.
    r"\pbhPrediction[band]{solar}{events_per_year}": r"2\times10^-3(2\times10^-3to0.4)",
    r"\pbhPrediction[flags]{solar}{mu}": "none",
    rf"\pbhMassFunction{{wide}}{RESULT}{{swallowed}}": "0.4",
    r"\pbhScan{masses}{light_mass=1e-15, snr=30}{margin}": "7.5!",
    r"\pbhScan{masses}{light_mass=1e-13}{margin}": "41",
    r"\pbhScan{masses}{light_mass=3.16e-14}{margin}": "12",
    r"\pbhValue{summary}{benchmark=solar, m_msun=1.0e-16}{swallowed}": "0.25!",
    r"\pbhValue[error]{own}{model=my model, light_mass=1}{ratio}": r"0.51\pm0.03",
    r"\pbhFigure{scans/masses}": "results/scans/masses.pdf",
    r"\pbhFigure[width=1cm, benchmark=\case]{bounds}": (
        "results/benchmarks/solar/figures/all.spectra/bounds.pdf"
    ),
}
ERROR_BY_MACRO = {
    r"\pbhPrediction{sloar}{mu}": "no prediction 'sloar'. The nearest is 'solar'",
    r"\pbhPrediction{Solar}{mu}": "no prediction 'Solar'",
    r"\pbhPrediction{solar}{swalowed}": "The nearest is 'swallowed'",
    r"\pbhResult{solar}{publised}{planck}{swallowed}": "The nearest is 'published'",
    r"\pbhFigure{bonds}": "The nearest is 'bounds'",
    r"\pbhFigure[benchmark=sloar]{bounds}": "The nearest is 'solar'",
    r"\pbhFigure[benchmark=solar]{limits}": "limits has no panel per benchmark",
    r"\pbhFigure[spectrum=planck]{bounds}": "needs a benchmark too",
    r"\pbhPrediction[eror]{solar}{mu}": "The nearest is 'error'",
    r"\pbhPrediction[error]{solar}{mu}": "mu has no error",
    r"\pbhPrediction[band]{solar}{mu}": "mu has no band",
    r"\pbhPrediction[band, plain]{solar}{search_margin}": "`plain` or `band`, not both",
    r"\pbhPrediction[digits=0]{solar}{mu}": "from 1 to 10",
    r"\pbhPrediction{\unknown}{mu}": r"cannot read '\unknown'",
    r"\pbhPrediction{solar}{a:b}": "cannot read 'a:b'",
    rf"\pbhResult[plain]{RESULT}{{unstable_to_over_rs}}": "no finite value",
    rf"\pbhResult[light_mass=1e-15]{RESULT}{{swallowed}}": "nearest is 1e-16. For another",
    rf"\pbhResult[light_mass=small]{RESULT}{{swallowed}}": "is not a number",
    r"\pbhScan{masses}{light_mass=1e-15}{margin}": "Add a key, as in snr=10",
    r"\pbhScan{masses}{mass=1e-15}{margin}": "The nearest is 'light_mass'",
    r"\pbhScan{masses}{light_mass=1.004e-13}{margin}": "no row with light_mass=1.004e-13",
    r"\pbhScan{masses}{light_mass=3e-14}{margin}": "The nearest is 3.16227766e-14",
    r"\pbhScan{masses}{light_mass=1.00e-12}{margin}": "matches 1.0001e-12 and 1.0002e-12",
}
MACROS = [*VALUE_BY_MACRO, *ERROR_BY_MACRO, EMPTY_CELL]


@pytest.fixture(scope="module")
def render_value(tmp_path_factory):
    """A function from one of `MACROS` to its value, from a single pass of LaTeX over them all."""
    with chdir(tmp_path_factory.mktemp("macros")):
        files = {"part.tex": "\n".join(MACROS)}
        plan = Manuscript().write_sources(r"\input part", PREAMBLE, files).build_plan()
        calls = {call.location: call for call in plan.discovery.calls}
    names = plan.known_names | {"scan": ["masses"], "drawn_scan": ["masses"]}
    names |= {"mass_function": ["wide"], "table": [*names["table"], "own"]}

    def render_source(macro, warn=pytest.fail):
        call = calls[f"manuscript/part.tex:{MACROS.index(macro) + 1}"]
        values, _ = render_manuscript_values(
            find_dependencies([call], names), TABLES, PRESENTATION, warn
        )
        value = values.splitlines()[-1].partition(r"\endcsname")[2].replace(r"\pbhFlagMark{}", "!")
        for part in (r"\ensuremath", r"\nobreak", r"\mbox", r"\,", "\\ ", "{", "}", " "):
            value = value.replace(part, "")
        return value

    return render_source


@requires_latex
@pytest.mark.parametrize(("macro", "expected"), VALUE_BY_MACRO.items())
def test_macro_expands_to_the_formatted_cell(render_value, macro, expected):
    assert render_value(macro) == expected


@requires_latex
@pytest.mark.parametrize(("macro", "expected"), ERROR_BY_MACRO.items())
def test_invalid_call_reports_its_location_and_a_hint(render_value, macro, expected):
    location = rf"^manuscript/part\.tex:{MACROS.index(macro) + 1}: "
    with pytest.raises(InputError, match=location) as error:
        render_value(macro)
    assert expected in str(error.value)


@requires_latex
def test_empty_cell_gives_a_dash_and_a_warning(render_value):
    assert render_value(EMPTY_CELL, warn=(notes := []).append) == "--"
    assert f"part.tex:{len(MACROS)}: unstable_to_over_rs has no value" in notes[0]


@requires_latex
def test_dependencies_are_the_calls_that_latex_executes(manuscript):
    body = r"""5\% \pbhFigure{bounds} % \pbhFigure{map}
    \verb|\pbhFigure{map}| \iffalse \pbhFigure{map} \fi
    \begin{verbatim}\pbhFigure{map}\end{verbatim}
    \makeatletter\@for\name:=solar,seed\do{\pbhValue{scales}{benchmark=\name}{r_sp_pc}}
    \pbhSpikeRadiusPc \pbhCaption[benchmark=seed]{bounds}"""
    preamble = r"\newcommand{\unused}{\pbhFigure{map}}"
    manuscript.write_sources(body, preamble, {"draft.tex": r"\pbhFigure{map}"})
    dependencies = manuscript.build_plan().dependencies
    assert dependencies.list_file_paths([]) == ["results/figures/bounds.pdf"]
    assert dependencies.list_table_paths() == [
        "results/benchmarks/seed/critical_radius.csv",
        "results/benchmarks/seed/scales.csv",
        "results/benchmarks/solar/scales.csv",
        "results/tables/claims.csv",
    ]


@requires_latex
def test_scan_of_an_earlier_config_is_rejected(manuscript, tmp_path):
    write_files(tmp_path, {"results/scans/old.csv": "snr,margin\n10,1\n"})
    with pytest.raises(InputError, match="there is no scan 'old'"):
        manuscript.write_sources(r"\pbhScan{old}{snr=10}{margin}").build_pdf()


def test_flag_notes_give_the_reason_for_each_mark():
    def render_flag_notes(column):
        call = MacroCall("main.tex:1", "pbhPrediction", arguments=("solar", column))
        names = {"claim": [], "table": ["predictions"], "prediction": ["solar"]}
        dependencies = find_dependencies([call], names)
        values, _ = render_manuscript_values(dependencies, TABLES, PRESENTATION, pytest.fail)
        return re.search(r"pbhFlagNotes\}\{(.*)\}", values)[1]

    assert render_flag_notes("mu") == "none"
    assert render_flag_notes("rho_100rs_msun_pc3") == f"that {FLAG_DESCRIPTIONS['unstable']}"


@requires_latex
def test_bundled_manuscript_references_existing_results(manuscript):
    shutil.copytree(PACKAGE.parents[1] / "manuscript", manuscript.directory)
    dependencies = manuscript.build_plan().dependencies
    assert dependencies.values
    assert dependencies.captions


def test_init_adds_the_template_without_overwriting_files(cli, tmp_path):
    (config := tmp_path / "config/config.yaml").parent.mkdir()
    config.write_text("mine")
    assert cli("init", tmp_path)[0] == 0
    assert config.read_text() == "mine"
    (main := tmp_path / "manuscript/main.tex").write_text("my text")
    config.unlink()
    assert cli("init", tmp_path)[0] == 0
    assert main.read_text() == "my text"
