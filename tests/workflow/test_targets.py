"""One content for each file whatever the target, and what an earlier config leaves."""

import shutil

from tests.workflow.project import parse_jobs


def test_study_target_reruns_nothing_after_full_run(plan_jobs):
    assert plan_jobs("study") == set()


def test_index_opens_the_study_until_the_whole_report_is_built(project):
    index, study = (project.root / f"results/{name}.html" for name in ("index", "study"))
    for page in (index, study):
        page.unlink()
    assert parse_jobs(project.run_snakemake("study").stdout) == {"study_page"}
    assert index.read_bytes() == study.read_bytes()
    assert parse_jobs(project.run_snakemake().stdout) == {"report_page"}
    assert ['id="comparison"' in page.read_text("utf-8") for page in (index, study)] == [
        True,
        False,
    ]


def test_stale_outputs_are_listed_and_not_deleted(built_project, project):
    listing, results = "results/logs/leftovers.txt", project.root / "results"
    assert not (built_project.root / listing).exists()
    seed = {f"benchmarks/seed/{path.name}" for path in results.glob("benchmarks/seed/*")}
    project.update_config("benchmarks: {seed: null}\nsimulations: {recoil: {seeds: [1]}}")
    stdout = project.run_snakemake("results/tables/sigma.csv", "results/tables/recoil.csv").stdout
    assert "outputs of an earlier config were kept" in stdout
    stale_outputs = {
        line.removeprefix("results/") for line in (project.root / listing).read_text().split()
    }
    assert stale_outputs > seed | {
        "simulations/recoil/1e-05_seed2.csv",
        "index.html",
        "tables/summary.csv",
    }
    assert "figures/simulations_HL.png" in stale_outputs, (
        "its settings are the same, but not its table"
    )
    assert not stale_outputs & {
        "tables/sigma.csv",
        "tables/markov.csv",
        "benchmarks/solar/density.csv",
    }
    assert all((results / name).exists() for name in stale_outputs)


def test_forked_job_gives_identical_output_and_measures_its_usage(built_project, project):
    forked_logs = [
        log
        for log in built_project.root.glob("results/logs/plot/*")
        if "cpu_time" in log.read_text()
    ]
    name = min(log.stem for log in forked_logs)
    header, row = (built_project.root / f"results/timings/plot/{name}.tsv").read_text().splitlines()
    timings = dict(zip(header.split("\t"), row.split("\t"), strict=True))
    assert float(timings["max_rss"]) > 60, "the process that only waits holds about 15 MB"

    shutil.rmtree(project.root / "results/figures")
    figure = f"results/figures/{name}.pdf"
    project.run_snakemake(figure, env={"PBHSPIKE_PRELOAD": "0"})
    assert "cpu_time" not in (project.root / f"results/logs/plot/{name}.log").read_text()
    assert (project.root / figure).read_bytes() == (built_project.root / figure).read_bytes()
