"""The manual's examples give the results that it states, and its references are complete."""

import re
import shlex
import textwrap
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from pytest import approx

import pbhspike
from pbhspike.config.load import load_config
from pbhspike.model.scan import RESULTS
from pbhspike.parameters.stages import OPTION_FIELDS
from pbhspike.physics.flags import FLAG_DESCRIPTIONS, SEVERE_FLAGS
from tests.expected_tables import EXPECTED_DIRECTORY

ROOT = Path(__file__).parents[1]
README_PATH, DOCS_PATHS = ROOT / "README.md", sorted(ROOT.glob("docs/*.md"))
PAGES = {path: path.read_text("utf-8") for path in [README_PATH, *DOCS_PATHS]}
TUTORIAL = PAGES[ROOT / "docs/tutorial.md"]
OTHER_PAGES = "".join(text for text in PAGES.values() if text != TUTORIAL)
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")

# By a fragment of an example: the numbers that it must print, in order. A Python example can state
# them in a comment after each `print` instead.
EXPECTED_OUTPUTS = {
    # The results of release 42b7e3b.
    'print(model.replace(detector="et-d").margin)': "3.03e21, 1.7",
    # mu is that of Planck's spectrum, 2e-8 (arXiv:1603.02496); f is that of release 42b7e3b.
    '.scan({"amplitude": [0.01, 0.012]}': "0.010 2.6e-7 2e-8, 0.012 5.7e-5 2e-8",
    '["light_light"].shape)': "(100, 50)",
    # The simulated rms agrees with linear theory.
    "simulate infall --turn-around 1e6 --realisations 200": "0.16 0.16, 200 pairs",
    "simulate light-light --mass-ratio 1e-4 --particles 500": "500 of 500 particles",
    "simulate recoil --mass-ratio 1e-15 --particles 200": "200 of 200 particles",
    # The file's row count, range and peak.
    "inspect examples/spectrum.txt": "6 points, k = 100 to 1.0e9, power = 5.0e-3 at k = 5.0e4",
    # The geometric mean of the two adjacent rows.
    "limit examples/limit.txt --mass 1e-8": "f_max = 0.0100",
    # The density is that of tests/api/test_spike.py; the manual states the count.
    "density --heavy-mass 1 --light-mass 1e-13 --heavy-fraction 0.01": "100 1.8e19 1.2",
    "--axis peak_per_mpc=1e6:1e8:3": "3 points",
}


def find_snippets(language, text=OTHER_PAGES):
    return list(map(textwrap.dedent, re.findall(rf"```{language}\n(.*?)```", text, re.S)))


def parse_numbers(text):
    return [float(number) for number in NUMBER.findall(text)]


def assert_expected_output(example, stdout):
    """Each expected number must be printed, in order, to within half a unit of its last digit."""
    statements = re.findall(r"^ *print\(.*\)  # (.*)", example, re.M)
    statements += [text for fragment, text in EXPECTED_OUTPUTS.items() if fragment in example]
    expected_numbers = NUMBER.findall(" ".join(statements))
    assert expected_numbers, "state the results in a comment after `print`, or in EXPECTED_OUTPUTS"
    remaining_numbers = iter(parse_numbers(stdout))
    for number in expected_numbers:
        tolerance = 0.5 * 10.0 ** Decimal(number).as_tuple().exponent
        assert approx(float(number), abs=tolerance) in remaining_numbers, f"{number} in {stdout}"
    assert not re.search(r"\bnan\b", stdout, re.I)


def assert_config_contains(loaded, written):
    """Each value that is `written` in YAML must reach the `loaded` config."""
    if isinstance(written, dict) and "from" in written:  # a scan's axis, which loads as a list
        assert_config_contains([loaded[0], loaded[-1], len(loaded)], list(written.values()))
    elif isinstance(written, dict):
        for key, value in written.items():
            assert_config_contains(loaded.get(key), value)
    elif isinstance(written, list):
        for loaded_item, written_item in zip(loaded, written, strict=True):
            assert_config_contains(loaded_item, written_item)
    elif isinstance(loaded, dict):  # a bare path
        assert_config_contains(loaded["file"], written)
    elif isinstance(loaded, str):
        assert Path(loaded) == Path(str(written)).expanduser()
    else:
        assert loaded == (float(written) if isinstance(loaded, float) else written)


@pytest.fixture
def _example_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("examples").symlink_to(ROOT / "examples")


@pytest.mark.usefixtures("_example_directory")
@pytest.mark.parametrize(
    "code",
    [code for code in find_snippets("python") if "KICK =" not in code],
    ids=lambda code: code.strip()[-30:],
)
def test_python_example_prints_the_expected_values(code, capsys):
    exec(code, {})
    assert_expected_output(code, capsys.readouterr().out)


def test_example_mechanism_has_the_stated_gaussian_distribution():
    [code] = [code for code in find_snippets("python") if "KICK =" in code]
    namespace, beta = {}, np.array([0.3, 1, 2])
    exec(code, namespace)
    assert namespace["KICK"].distribution.cdf(beta) == approx(1 - np.exp(-(beta**2)), rel=1e-3)


@pytest.mark.usefixtures("_example_directory")
@pytest.mark.parametrize("line", "".join(find_snippets("console")).splitlines())
def test_example_command_prints_the_expected_values_and_writes_its_files(line, cli):
    status, stdout, stderr = cli(*shlex.split(line.removeprefix("$ pbhspike ")))
    assert status == 0, stderr
    assert_expected_output(line, stdout)
    for path in re.findall(r"--(?:out|plot) (\S+\.\w+)", line):
        assert Path(path).stat().st_size > 0


@pytest.mark.parametrize("text", find_snippets("yaml"), ids=lambda text: text.split(":")[0])
def test_example_config_loads_with_all_its_values(text):
    overrides = yaml.safe_load(text)
    assert_config_contains(load_config(None, overrides).model_dump(), overrides)


def mask_numbers(line):
    return " ".join(NUMBER.sub("#", line).split())


@pytest.mark.usefixtures("_example_directory")
def test_tutorial_shows_the_actual_output(cli):
    """The tolerance lets another processor round a one-digit number the other way."""
    Path("my_spectrum.txt").write_text(*find_snippets("text", TUTORIAL))
    steps = "".join(find_snippets("console", TUTORIAL)).split("$ pbhspike ")[1:]
    for command, *expected_lines in map(str.splitlines, steps):
        status, stdout, stderr = cli(*shlex.split(command))
        assert status == 0, stderr
        printed_lines = [(mask_numbers(line), parse_numbers(line)) for line in stdout.splitlines()]
        for line in set(expected_lines) - {"..."}:
            expected = mask_numbers(line), approx(parse_numbers(line), rel=0.2, abs=0)
            assert expected in printed_lines, f"{line}\n{stdout}"
    image_names = re.findall(r"!\[.*\]\((.*)\)", TUTORIAL)
    assert sorted(image_names) == sorted(path.name for path in Path().glob("*.png"))


def test_readme_links_every_page():
    assert [
        path.name for path in DOCS_PATHS if f"(docs/{path.name})" not in PAGES[README_PATH]
    ] == []


def test_handwritten_pages_stay_within_the_word_limit():
    generated_stems = ("config", "tables", "reproduction")
    handwritten_paths = [path for path in DOCS_PATHS if path.stem not in generated_stems]
    assert sum(len(PAGES[path].split()) for path in handwritten_paths) <= 18_000


@pytest.mark.parametrize(("page", "names"), [("library", OPTION_FIELDS), ("scans", RESULTS)])
def test_every_option_and_scan_result_is_documented(page, names):
    assert [name for name in names if f"`{name}`" not in PAGES[ROOT / f"docs/{page}.md"]] == []


def test_exported_names_are_documented_and_documented_names_are_exported():
    reference = "".join(path.read_text("utf-8") for path in ROOT.glob("docs/api/*.rst"))
    assert set(re.findall(r"^\.\. auto\w+:: (\w+)$", reference, re.M)) == set(pbhspike.__all__)
    used_names = re.findall(r"(?<![\w.])pbhspike\.(\w+)\(", "".join(PAGES.values()))
    assert set(used_names) <= set(pbhspike.__all__)


def test_readme_states_the_number_of_findings():
    finding_count = len(pd.read_csv(EXPECTED_DIRECTORY / "findings.csv"))
    assert f"[{finding_count} findings]" in PAGES[README_PATH]


@pytest.mark.parametrize(
    ("header", "expected"),
    [("severe", set(SEVERE_FLAGS)), ("mild", FLAG_DESCRIPTIONS.keys() - SEVERE_FLAGS)],
    ids=["severe", "mild"],
)
def test_every_flag_is_listed_under_its_severity(header, expected):
    table = re.search(rf"^\| {header} \|(.*?)\n\n", PAGES[ROOT / "docs/outputs.md"], re.M | re.S)
    assert set(re.findall(r"^\| `(\w+)` \|", table[1], re.M)) == expected
