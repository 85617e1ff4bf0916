"""Text and structure of the HTML report. tests/workflow opens it in a browser."""

import re
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imsave

from pbhspike.outputs.catalogue.figures import load_figure_specs
from pbhspike.outputs.report.page import render_page, typeset_html
from pbhspike.outputs.report.run_summary import build_run_summary

FIGURES = {name: asdict(spec) for name, spec in load_figure_specs().items() if spec.sweep_caption}


def write_image(path):
    path.parent.mkdir(exist_ok=True)
    imsave(path, np.zeros((1, 1)))


def render_study(directory, tables, convention="published", files=(), **settings):
    """Write the summary and the scales, and return the page that covers them and `files`."""
    (directory / "tables").mkdir(exist_ok=True)
    table_paths = [directory / "tables" / f"{name}.csv" for name in ("summary", "scales")]
    for path in table_paths:
        tables[path.stem].to_csv(path, index=False)
    for name in FIGURES:
        write_image(directory / "figures" / f"{name}.png")
    (directory / "config.yaml").touch()
    presentation = {
        "convention": convention,
        "labels": dict.fromkeys(tables["scales"]["benchmark"]),
        "prediction_labels": {},
        "stand_ins": ["enhanced"],
    }
    settings |= {
        "title": None,
        "presentation": presentation,
        "figures": FIGURES,
        "host_versions": {},
    }
    return render_page(directory, [*table_paths, *files], directory / "config.yaml", settings, "")


def test_only_whole_symbols_are_typeset():
    assert typeset_html("<b>shell, pie, r_c_pc</b>") == "&lt;b&gt;shell, pie, r_c_pc&lt;/b&gt;"
    assert typeset_html("r_c is 2e9 r_S.").count("<math") == 3
    assert typeset_html("(+-2%)") == "(±2%)"


@pytest.mark.parametrize("convention", ["published", "cosmological"])
def test_cosmological_results_are_never_attributed_to_the_paper(tmp_path, tables, convention):
    html = render_study(tmp_path, tables, convention)
    lead, paper_section, beyond_section = re.split('<h2 id="(?:paper|beyond)">', html)
    is_cosmological = convention == "cosmological"
    assert 'id="sigma_rta_l"' in paper_section
    assert 'id="bounds_fpbh"' in (beyond_section if is_cosmological else paper_section)
    assert re.findall(r'class="lead ([\w-]+)".*?<figure id="(\w+)"', lead, re.S) == [
        ("beyond-paper" if is_cosmological else "paper-model", "bounds"),
        ("beyond-paper", "density"),
    ]
    answer = re.search(r"<h2>In the paper's model</h2>(.*?)</section>", lead, re.S)[1]
    assert re.findall(r"<mn>(.*?)</mn>", answer)[-3:] == ["2.3", "10", "9"]


@pytest.mark.parametrize("convention", ["published", "derived", "cosmological"])
def test_run_of_one_convention_reports_only_that_model(tmp_path, tables, convention):
    tables["summary"] = tables["summary"].query("convention == @convention")
    html = render_study(tmp_path, tables, convention)
    assert html.count("<section") == 1
    assert ("<h2>With radiation-era tides" in html) == (convention == "cosmological")
    (tmp_path / "study.html").touch()
    _, result_line, *_, last_line = build_run_summary(tmp_path, ["study"])
    labels = {"published": "Tolino et al.:", "derived": "rederived", "cosmological": "radiation"}
    assert labels[convention] in result_line
    assert last_line.endswith("study.html")


def test_run_summary_shows_only_severe_flags(tmp_path, tables):
    (tmp_path / "tables").mkdir()
    summary = tables["summary"].assign(flags="nonlinear;heavy_over_limit")
    summary.to_csv(tmp_path / "tables/summary.csv", index=False)
    text = "\n".join(build_run_summary(tmp_path, ["study"]))
    assert "% [nonlinear]\n" in text
    assert "heavy_over_limit" not in text


def test_each_flag_marker_is_explained_below_its_block_by_severity(tmp_path, tables):
    tables["summary"]["flags_today"] = "evaporated;stirred"
    html = render_study(tmp_path, tables)
    *blocks, remainder = re.findall(r'(.*?)(?:<ul class="flags">(.*?)</ul>|$)', html, re.S)[:-1]
    assert "<abbr" not in remainder[0]
    for block, legend in blocks:
        markers = set(re.findall(r'<abbr [^>]*title="(\w+):[^>]*>(\w)<', block))
        entries = re.findall(r">(\w)</span> .*?<code>(\w+)<", legend)
        assert markers == {(name, letter) for letter, name in entries}
        assert len(dict(entries)) == len(entries)
    assert "Do not quote</strong> (<code>evaporated" in html
    assert "Note (<code>stirred" in html
    assert "not Hawking" in html


def test_prediction_conclusion_has_markers_for_its_severe_flags(tmp_path, tables):
    tables["predictions"]["flags_density_today"] = "evaporated;stirred"
    (tmp_path / "tables").mkdir()
    names = ("predictions", "prediction_tail", "prediction_populations")
    paths = [tmp_path / "tables" / f"{name}.csv" for name in names]
    for path in paths:
        tables[path.stem].to_csv(path, index=False)
    html = render_study(tmp_path, tables, files=paths)
    answer = re.search(r"<strong>Density\..*?</li>", html)[0]
    assert re.findall(r'<abbr [^>]*title="(\w+):', answer) == ["evaporated"]


def test_scans_show_their_figures_and_escape_their_labels(tmp_path, tables):
    write_image(tmp_path / "scans/summary.png")
    scan_table = tmp_path / "scans/summary.csv"  # must not be read as the run's summary
    scan_table.write_text("a,mu\n1,2\n")
    scan = {"label": "<b>1e3 M", "convention": "published", "results": ["mu"], "axes": ["a"]}
    scans = {"summary": scan, "cube": scan | {"axes": ["a", "b", "c"]}}
    html = render_study(tmp_path, tables, files=[scan_table], scans=scans)
    assert '<figure id="scan-summary"' in html
    assert '<p id="scan-cube"><strong>&lt;b&gt;1e3 M.' in html
    assert 'href="scans/cube.csv"' in html
    assert "<b>" not in html


def test_sweep_page_lists_only_six_benchmarks(tmp_path, tables):
    for name in ("summary", "scales"):
        rows = tables[name].query("benchmark == 'solar'")
        tables[name] = pd.concat(rows.assign(benchmark=f"b{index}") for index in range(60))
    html = render_study(tmp_path, tables)
    assert '<h1 id="result">Spikes of light PBHs: 60 benchmarks' in html
    assert len(set(re.findall(r"<tr><td><strong>(b\d+)", html))) == 6
    assert "omits 54" in html
    assert "against the heavy mass" in html
