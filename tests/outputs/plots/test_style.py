import io
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib as mpl
import pytest
from matplotlib.backends.backend_pdf import PdfPages

from pbhspike import InputError
from pbhspike.outputs.catalogue.figures import load_figure_specs
from pbhspike.outputs.plots import style

USER_RC_PARAMS = {"text.usetex": True, "font.size": 30, "xtick.direction": "out", "pdf.fonttype": 3}


def render_pdf(figure):
    buffer = io.BytesIO()
    figure.savefig(buffer, format="pdf", metadata={"CreationDate": None})
    return buffer.getvalue()


def test_figure_neither_reads_nor_modifies_user_rc_params(results):
    expected = render_pdf(results.figure("infall_simulation"))
    with mpl.rc_context(USER_RC_PARAMS):
        assert render_pdf(results.figure("infall_simulation")) == expected
        assert all(mpl.rcParams[key] == value for key, value in USER_RC_PARAMS.items())
    assert b"/Type3" not in expected
    assert b"/FontFile2" in expected


def test_saved_files_are_independent_of_user_rc_params(results, tmp_path):
    def save_outputs():
        files = tmp_path / "figure.pdf", tmp_path / "figure.png"
        style.save_figure(results.figure("setup"), *files)
        return [file.read_bytes() for file in files]

    expected = save_outputs()
    with mpl.rc_context(USER_RC_PARAMS | {"savefig.bbox": "tight"}):
        assert save_outputs() == expected


def test_figure_modules_import_with_usetex_in_matplotlibrc(tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\n")
    modules = {figure.module for figure in load_figure_specs().values()}
    program = "import " + ", ".join(f"pbhspike.{module}" for module in sorted(modules))
    env_without_latex = os.environ | {"PATH": "", "MPLCONFIGDIR": mpl.get_cachedir()}
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=env_without_latex, check=True)


def test_all_text_scales_with_the_font_size(results):
    def get_font_sizes(**options):
        figure = results.figure("bounds", benchmark="solar", **options)
        figure.draw_without_rendering()
        [axes] = figure.axes
        texts = [axes.title, axes.xaxis.label, axes.get_yticklabels()[-1]]
        return [text.get_fontsize() for text in (*texts, *axes.texts)]

    assert get_font_sizes(style={"font.size": 15}) == pytest.approx(
        [1.5 * size for size in get_font_sizes()]
    )


def test_style_accepts_a_name_or_rc_params(results):
    assert results.figure("limits", style="ggplot").axes[0].get_facecolor() != (1, 1, 1, 1)
    with mpl.rc_context(USER_RC_PARAMS):
        figure = results.figure("setup", style=mpl.rcParams)
    assert b"/Type3" not in render_pdf(figure)
    assert min(text.get_fontsize() for text in figure.axes[0].texts) > 25


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")
def test_pdf_pages_text_is_extractable(results, tmp_path):
    """Text is garbled if a page is encoded for another font type than the file embeds."""
    with PdfPages(tmp_path / "pages.pdf") as pages:
        pages.savefig(results.figure("setup_hl"))
    assert b"primary" in subprocess.check_output(["pdftotext", tmp_path / "pages.pdf", "-"])


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("bounds", {"style": "no such style"}, "style: .*Give a Matplotlib style"),
        ("bounds", {"style": {"font.sise": 3}}, "style: .*font.sise"),
        ("bounds", {"style": 16}, "style: "),
        ("bounds", {"benchmark": "sollar"}, "did you mean 'solar'"),
        ("orbits", {"benchmark": "solar"}, "cannot be restricted to one value"),
    ],
)
def test_invalid_figure_options_raise_input_error(results, name, options, message):
    with pytest.raises(InputError, match=message):
        results.figure(name, **options)


def test_manual_slide_example_writes_a_pdf_of_the_requested_size(results, tmp_path, monkeypatch):
    manual = (Path(__file__).parents[3] / "docs" / "outputs.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    exec(re.search(r"```py\n(.*?)```", manual, re.S)[1], namespace)
    assert namespace["figure"].get_size_inches().tolist() == list(
        namespace["talk"]["figure.figsize"]
    )
    assert (tmp_path / "talk.pdf").stat().st_size
