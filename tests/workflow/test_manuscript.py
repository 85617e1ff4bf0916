"""From a change to the manuscript, on tables that take a second to compute."""

import io

from matplotlib.figure import Figure

from pbhspike.cli.dry_run import format_dry_run
from pbhspike.pipeline.rerun_reasons import PlannedJob
from tests.outputs.manuscript.helpers import (
    BIBLIOGRAPHY,
    build_document,
    extract_pdf_text,
    require_package,
    requires_latex,
    unpack_archive,
    write_files,
)
from tests.workflow.project import parse_jobs, run_module, run_process

CONFIG = """
limits: {files: limit.txt}
light_pbhs: {points_per_decade: 1}
predictions: {}
manuscript: {main_file: paper.tex}
"""
OWN_RULE = r"""
rule count_rows:
    input: "results/tables/light_fraction.csv"
    output: csv="results/tables/rows_{unit}.csv", tex="results/tables/rows_{unit}.tex"
    shell: "(echo count; wc -l < {input}) > {output.csv}; echo Counted > {output.tex}"
"""
PREAMBLE = r"""\usepackage{bibunits,import,makeidx,subfiles,underscore,url,verbatim,xfp}\makeindex
\defaultbibliographystyle{plain}
\newcommand{\limit}{\pbhValue{light_fraction}{m_msun=1e-8}{envelope}}"""
# AASTeX and MNRAS set a heading with \uppercase.
BODY = r"""\section{\uppercase{Below \pbhValue{light_fraction}{m_msun=1e-8}{envelope}}}
At \url{https://example.org/our%20data} it is \limit. % secret
\subimport{parts/}{results} \subfile{parts/method} \verbatiminput{fit.out}
\includegraphics{plot} \includegraphics{linked/dots} \InputIfFileExists{erratum}{}{}
\pbhFigure[benchmark=solar, spectrum=planck]{PPS_evolution}
\pbhValue{rows_lines}{}{count} \input{results/tables/rows_lines} \index{spike}
\begin{bibunit}\cite{key}\putbib[library]\end{bibunit}
\begin{bibunit}\cite{other}\putbib[library]\end{bibunit} \printindex"""
RESULTS = r"""\pbhFigure[width=3cm]{limits}
Twice is \fpeval{2 * \pbhValue[plain]{light_fraction}{m_msun=1e-8}{envelope}}."""
SUBFILE = r"""\documentclass[../paper.tex]{subfiles}
\begin{document}\includegraphics{../figures/dots}\end{document}"""


def render_figure(file_format):
    figure = Figure(figsize=(1, 1))
    figure.text(0, 0.5, "DRAWING")
    figure.savefig(buffer := io.BytesIO(), format=file_format)
    return buffer.getvalue()


@requires_latex
def test_edits_reach_the_dry_run_the_manuscript_and_its_archive(tmp_path):
    def build_manuscript(*argv, **options):
        command = ["pbhspike", "run", "manuscript", "--cores", "1", *argv]
        return run_module(*command, cwd=study, **options)

    def load_outputs():
        pdf, archive = (study / f"results/manuscript{end}" for end in (".pdf", "_arxiv.tar.gz"))
        return extract_pdf_text(pdf.read_bytes()), unpack_archive(archive.read_bytes())

    require_package("bibunits")
    study, png = tmp_path / "my study", render_figure("png")
    inputs = {"config/config.yaml": CONFIG, "limit.txt": "1e-10 1e-2\n1e-5 1e-2\n"}
    write_files(study, inputs | {"workflow/rules/count.smk": OWN_RULE, "plots/dots.png": png})
    sources = {
        "paper.tex": build_document(BODY, PREAMBLE),
        "parts/results.tex": r"\pbhFigure{limit}",
        "parts/method.tex": SUBFILE,
        "library.bib": BIBLIOGRAPHY + "@misc{other, title={On tides}}",
        "fit.out": "chi2 = 3.25",
        "anc/data.txt": "% kept",
        **dict.fromkeys(("plot.png", "figures/dots.png"), png),
        **dict.fromkeys(("draft.tex", "bu1.bbl", "paper.aux", "paper.ind"), "secret"),
    }
    write_files(study / "manuscript", sources)
    (study / "manuscript/linked").symlink_to("../plots")
    failed = build_manuscript(check=False)
    assert failed.returncode == 2
    assert failed.stdout.endswith("there is no figure 'limit'. The nearest is 'limits'.\n")

    write_files(study, {"manuscript/parts/results.tex": RESULTS})
    build_manuscript()
    text, archive = load_outputs()
    for expected in ("BELOW 0.01", "data it is 0.01", "Twice is 0.02", "chi2 = 3.25", "Counted"):
        assert expected in text
    assert "DRAWING" not in text
    letters = text.replace(" ", "")  # Poppler splits the rotated labels of the spectra
    assert ("Planck" in letters, "stand" in letters) == (True, False)
    assert [name for name, content in archive.items() if b"secret" in content] == []
    assert archive["anc/data.txt"] == b"% kept"
    assert {"plot.png", "figures/dots.png", "linked/dots.png"} < archive.keys()
    write_files(empty := tmp_path / "empty", archive)
    for _ in range(2):
        run_process("pdflatex", "-interaction=nonstopmode", "paper", cwd=empty)
    assert extract_pdf_text((empty / "paper.pdf").read_bytes()) == text
    assert all(expected in text for expected in ("On spikes", "On tides", "Index spike"))

    (study / "limit.txt").write_text("1e-10 4e-2\n1e-5 4e-2\n")
    write_files(study / "manuscript", {"plot.pdf": render_figure("pdf"), "erratum.tex": "Erratum"})
    change = ("--config", "light_pbhs.points_per_decade=2")
    plan = build_manuscript("--dry-run", *change).stdout
    assert "light_pbhs.points_per_decade: 1 -> 2" in plan
    assert "limit.txt was edited" in plan
    assert "manuscript/plot.pdf is new" in plan
    assert "abundance_limits (" in plan
    assert "abundance_limits" in parse_jobs(build_manuscript("--dry-run", "--details").stdout)

    assert "manuscript/parts/results.tex:2: 0.01 -> 0.04" in build_manuscript().stdout
    text, archive = load_outputs()
    assert all(expected in text for expected in ("data it is 0.04", "DRAWING", "Erratum"))
    assert archive.keys() & {"plot.pdf", "plot.png"} == {"plot.pdf"}


def test_dry_run_summary_fits_one_screen(tmp_path):
    jobs = [
        PlannedJob(
            f"rule_number_{n % 60}",
            [f"{n // 2}.csv"] if n > 80 else [],
            [f"{n}.csv"],
            f"reason {n}",
        )
        for n in range(600)
    ]
    lines = format_dry_run(jobs, tmp_path / "results", tmp_path / ".snakemake/runs/run")
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 100
    assert "600 jobs" in lines[-2]
