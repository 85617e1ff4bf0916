"""Compilation of a manuscript, its cache and its archive."""

import shutil
from pathlib import Path

import pytest

from pbhspike.exceptions import InputError
from pbhspike.outputs.catalogue.figures import load_figure_specs
from pbhspike.outputs.manuscript.values import describe_flags, format_caption
from pbhspike.physics.flags import FLAG_DESCRIPTIONS
from tests.outputs.manuscript import helpers
from tests.outputs.manuscript.helpers import BIBLIOGRAPHY, build_document, write_files

pytestmark = helpers.requires_latex

CITATION = r"\cite{key}\bibliographystyle{plain}\bibliography"


def test_archive_omits_comments_and_keeps_other_percent_signs(manuscript):
    helpers.require_package("comment")
    listing = r"\verb|%| " * 110  # more than the 100 errors after which TeX stops
    body = rf"""5\% a\\% secret
    \url{{https://example.org/a%20b}} {listing} \lstinline|%kept| % secret % twice
      % secret \end{{document}}
    \begin{{lstlisting}}
    code % kept
    \end{{document}}
    \end{{lstlisting}}
    \begin{{comment}}
    secret 5 % secret
    \end{{comment}}
    \iffalse
    secret
    \fi
    \includecomment{{comment}}
    \begin{{comment}}
    shown
    \end{{comment}}
    \input{{part}}""".replace("\n    \\", "\n\\")
    source = f"% secret\n{build_document(body, r'\usepackage{comment,listings,url}')}secret"
    files = {"main.tex": source, "part.tex": "one% secret\ntwo % secret"}
    result = manuscript.write_sources("", files=files).build_pdf()
    archive = helpers.unpack_archive(result.archive)
    assert archive["part.tex"] == b"one%\ntwo %\n"
    assert b"secret" not in archive["main.tex"]
    assert archive["main.tex"].count(b"kept") == 2
    assert "shown onetwo" in helpers.extract_pdf_text(result.pdf)


def test_personal_files_are_tracked_and_packed(manuscript, tmp_path, monkeypatch):
    monkeypatch.setenv("TEXMFHOME", str(home := tmp_path / "texmf"))
    files = {"tex/mine.sty": r"\def\mine{Mine}", "bibtex/bib/all.bib": BIBLIOGRAPHY}
    write_files(home, files)
    manuscript.write_sources(rf"\mine {CITATION}{{all}}", r"\usepackage{mine}")
    assert {home / name for name in files} < set(manuscript.build_plan().discovery.sources.values())
    archive = helpers.unpack_archive(manuscript.build_pdf().archive)
    assert list(archive) == ["main.bbl", "main.tex", "mine.sty", "pbhspike-values.tex"]


def test_latex_reruns_only_when_an_input_changes(manuscript, capsys):
    def is_recompiled(**files):
        sources = {f"{name}.txt": text for name, text in files.items()}
        manuscript.write_sources(r"A \InputIfFileExists{part.txt}{}{}", files=sources).build_pdf()
        return "LaTeX was not run" not in capsys.readouterr().out

    assert is_recompiled(draft="one")
    assert not is_recompiled(draft="two")
    assert is_recompiled(part="one")
    assert is_recompiled(part="two")


def test_biblatex_archive_has_what_arxiv_can_read(manuscript):
    helpers.require_package("biblatex")
    if not shutil.which("biber"):
        pytest.skip("needs biber")
    preamble = r"\usepackage{biblatex}\addbibresource{library.bib}"
    files = {"library.bib": f"% secret\n{BIBLIOGRAPHY}"}
    result = manuscript.write_sources(r"\cite{key}\printbibliography", preamble, files).build_pdf()
    assert "On spikes" in helpers.extract_pdf_text(result.pdf)
    archive = helpers.unpack_archive(result.archive)
    if "main.bbl" in archive:
        assert b"bbl format version 3.3" in archive["main.bbl"]
    else:
        assert archive["library.bib"].decode() == BIBLIOGRAPHY


@pytest.mark.parametrize(
    ("part", "expected"),
    [
        ("one\n\\nosuch two", r"^manuscript/part.tex:2: Undefined control sequence, at `\\nosuch`"),
        ("one\n\\input{absent}\n", r"^manuscript/part.tex:2: File `absent.tex' not found"),
        ("one\n\\textbf{two\n", r"^manuscript/main.tex:3: File ended.*part.*Close"),
        (
            r"\ifnum\pbhPrediction[plain]{solar}{search_margin}>1 \pbhPrediction{solar}{mu}\fi",
            r"part.tex:1: pbhspike wrote no value.*Move it out of the condition",
        ),
        (r"\pbhPredicton{solar}{mu}", r"^manuscript/part.tex:1: .*The nearest is 'pbhPrediction'"),
        (CITATION + "{bad}", r"^manuscript/bad.bib:2: "),
        (CITATION + "{main}", r"^manuscript/main.bib: there is no such file"),
        (CITATION + "{../shared}", r"reads ../shared.bib, which is outside manuscript/"),
        (r"\graphicspath{{../}}\includegraphics{plot}", r"reads ../plot.png, which is outside"),
        (r"\IfFileExists{ROOT/shared.bib}{}{}", r"reads /.*/shared.bib, which is outside"),
        (r"\includegraphics{../results/plot}", r"reads ../results/plot.png.*\\pbhFigure"),
        (r"\includegraphics{linked/plot}", r"reads linked/plot.png, which leads into results/"),
        (r"\input{.hidden}", r"reads .hidden.tex, which is named like a hidden file"),
        (r"\includegraphics{sketch.eps}", r"^manuscript/sketch.eps: .*epstopdf sketch.eps"),
        (r"\includegraphics{sketch}", r"^manuscript/sketch.eps: .*epstopdf sketch.eps"),
        (r"\input{my notes}", r"^manuscript/my notes.tex: arXiv accepts only"),
        (r"A\input{part.log}", r"^manuscript/part.log: arXiv would delete it"),
        (r"\pdffilesize{part.tex} % comment", "the archive for arXiv gives another document"),
    ],
)
def test_error_names_its_file_and_cause(manuscript, tmp_path, part, expected):
    files = dict.fromkeys((".hidden.tex", "my notes.tex", "part.log", "sketch.eps"), "text")
    files["bad.bib"] = "\n" + BIBLIOGRAPHY.replace("}, title", "} title")
    files["part.tex"] = part.replace("ROOT", str(tmp_path))
    manuscript.write_sources(r"\input{part}", files=files)
    write_files(tmp_path, dict.fromkeys(("shared.bib", "plot.png", "results/plot.png"), ""))
    Path("manuscript/linked").symlink_to("../results")
    Path("manuscript/cycle").symlink_to("..")
    with pytest.raises(InputError, match=expected):
        manuscript.build_pdf()


def test_macro_without_the_values_file_is_rejected(manuscript):
    source = build_document(r"\pbhFigure{bounds}").replace(r"\input{pbhspike-values}", "")
    with pytest.raises(InputError, match=r"main.tex:3: .*Add \\input\{pbhspike-values\}"):
        manuscript.write_sources("", files={"main.tex": source}).build_pdf()


def test_captions_and_flags_compile_from_utf16_without_shell_escape(manuscript):
    paragraphs = [r"Café escape \the\pdfshellescape\ \ref{x}", describe_flags(FLAG_DESCRIPTIONS)]
    paragraphs += [format_caption(name, {}, helpers.PRESENTATION) for name in load_figure_specs()]
    source = build_document("\n\n".join(paragraphs)).replace("\n", "\r\n").encode("utf-16")
    files = {"main.tex": source, "latexmkrc": "$pdflatex = 'pdflatex %O -shell-escape %S';"}
    result = manuscript.write_sources("", files=files).build_pdf()
    assert " escape 0 " in helpers.extract_pdf_text(result.pdf)
    assert result.warnings == ["Reference `x' is undefined"]


def test_missing_latex_reports_how_to_install_it(manuscript, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="apt install latexmk"):
        manuscript.write_sources("text").build_pdf()
