"""A temporary directory in which TeX's programs run, and the records that they leave there."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from html import unescape
from pathlib import Path

from pbhspike.exceptions import InputError
from pbhspike.outputs.manuscript.sources import MANUSCRIPT_DIRECTORY, Files

PDFLATEX_OPTIONS = ("-no-shell-escape", "-interaction=nonstopmode", "-file-line-error", "-recorder")

# TeX may write only inside the build directory, wraps no log line, and embeds a fixed date.
_ENVIRONMENT = {"openout_any": "p", "max_print_line": "10000", "SOURCE_DATE_EPOCH": "0"}
_TIMEOUT_SECONDS = 600
_HINTS_BY_PATTERN = {
    r"\.(sty|cls)' not found": "Install it from TeX Live, or put it beside the main file.",
    "File ended while": "Close the brace that is still open in that file.",
    "no value for": "LaTeX's first pass, in which every value is 1, did not reach that call."
    " Move it out of the condition or the bibliography, or quote it in the text too.",
}


def require_latex() -> None:
    """Raise an InputError with installation instructions unless pdflatex and latexmk are found."""
    for program in ("pdflatex", "latexmk"):
        if not shutil.which(program):
            raise InputError(
                f"the target manuscript needs {program}, which is not on the PATH. Install TeX"
                " Live: on Debian or Ubuntu with `sudo apt install latexmk"
                " texlive-latex-recommended`, and on a Mac with `brew install --cask"
                " mactex-no-gui`."
            )


def _load_log(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace") if path.exists() else ""


@dataclass(frozen=True)
class BuildDirectory:
    """A directory with a copy of a manuscript.

    Attributes
    ----------
    path : Path
        The directory, without symbolic links.
    main_file : str
        Name of the file that LaTeX compiles.
    """

    path: Path
    main_file: str

    def get_output_path(self, suffix: str) -> Path:
        """Return the path of the main file's output with `suffix`."""
        return (self.path / self.main_file).with_suffix(suffix)

    def load_output(self, suffix: str) -> str:
        """Return the text of the main file's output with `suffix`, or "" if there is none."""
        return _load_log(self.get_output_path(suffix))

    def write_files(self, files: Files) -> None:
        """Write `files`, and create their directories."""
        for name, content in files.items():
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            (self.path / name).write_bytes(content)

    def run_program(
        self, *command: str, environment: Mapping[str, str] | None = None
    ) -> subprocess.CompletedProcess[str]:
        """Run `command` with the added variables `environment`, whatever its exit code."""
        try:
            return subprocess.run(
                command,
                cwd=self.path,
                env={**os.environ, **_ENVIRONMENT, "PWD": str(self.path), **(environment or {})},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                timeout=_TIMEOUT_SECONDS,
                check=False,
            )
        except subprocess.TimeoutExpired as error:
            raise InputError(
                f"{MANUSCRIPT_DIRECTORY / self.main_file}: {command[0]} timed out after"
                f" {_TIMEOUT_SECONDS} s. Look for a recursive macro."
            ) from error

    def run_draft_pass(
        self, environment: Mapping[str, str] | None = None
    ) -> subprocess.CompletedProcess[str]:
        """Run pdflatex once, with the added variables `environment`, past errors and for no PDF."""
        command = ("pdflatex", "-draftmode", *PDFLATEX_OPTIONS, self.main_file)
        return self.run_program(*command, environment=environment)

    def list_recorded_files(self, kind: str) -> set[str]:
        """Return the last pass's files of the `kind` INPUT or OUTPUT, absolute only if outside."""
        names = re.findall(f"^{kind} (.*)", self.load_output(".fls"), re.M)
        paths = (os.path.normpath(self.path / name) for name in names)
        return {path.removeprefix(f"{self.path}/") for path in paths}

    def find_bibliographies(self) -> dict[str, list[str]]:
        """Return the .bib and .bst files from which each .bbl file is made, as LaTeX names them."""
        bibliographies = {}
        for name in sorted(self.list_recorded_files("OUTPUT")):
            if name.endswith(".bcf"):
                pattern = r'<bcf:datasource type="file"[^>]*?(?<!glob="true")>([^<]*)<'
                inputs = list(map(unescape, re.findall(pattern, _load_log(self.path / name))))
            elif name.endswith(".aux"):
                commands = re.findall(
                    r"^\\bib(data|style)\{(.*)\}", _load_log(self.path / name), re.M
                )
                inputs = [
                    stem.strip().removesuffix(suffix) + suffix
                    for command, stems in commands
                    for stem in stems.split(",")
                    if (suffix := ".bib" if command == "data" else ".bst")
                ]
            else:
                continue
            if any(not file.endswith(".bst") for file in inputs):
                bibliographies[str(Path(name).with_suffix(".bbl"))] = inputs
        return bibliographies

    def describe_failure(self, log: str, output: str = "") -> str:
        """Return the first error of LaTeX, BibTeX or latexmk, with its location and a hint.

        Parameters
        ----------
        log : str
            LaTeX's log.
        output : str
            What latexmk printed.
        """
        # The error for a missing file has no line number, but the emergency stop after it has one.
        located = re.search(r"^(?:\./)?([^\n:]+):(\d+): (.*)", log, re.M)
        unlocated = re.search(r"^! (.*)", log, re.M)
        if first := min(filter(None, (located, unlocated)), key=re.Match.start, default=None):
            cause = first.groups()[-1].removeprefix("LaTeX Error: ").strip().rstrip(".")
            location = f"{located[1]}:{located[2]}" if located else f"{self.main_file}, at its end"
            if context := re.search(r"^l\.\d+ (.+)", log[first.start() :], re.M):
                cause += f", at `{context[1].strip()}`"
            hints = (hint for key, hint in _HINTS_BY_PATTERN.items() if re.search(key, cause))
            return f"{MANUSCRIPT_DIRECTORY / location}: {cause}. {next(hints, 'Correct it.')}"
        main_path = MANUSCRIPT_DIRECTORY / self.main_file
        if program := re.search(r"(\w+): (?:command )?not found", output):
            return f"{main_path}: it needs {program[1]}. Install that from TeX Live."
        log = "".join(map(_load_log, sorted(self.path.rglob("*.blg"))))
        if entry := re.search(r"(.*?)\s*---line (\d+) of file (.*\.bib)", log):
            return f"{MANUSCRIPT_DIRECTORY / entry[3]}:{entry[2]}: {entry[1]}. Correct it."
        error = re.search(r"^(I couldn't open.*|I found no.*?(?=---)|.*ERROR.*)", log, re.M)
        error = error or re.search(r"Collected error summary.*\n\s*(.*)", output)
        cause = error[1] if error else output.strip().rpartition("\n")[2]
        return f"{main_path}: LaTeX failed: {cause.rstrip('.')}. See its output in the log."


@contextmanager
def open_build_directory(files: Files, main_file: str) -> Iterator[BuildDirectory]:
    """Yield a temporary directory that holds `files`, of which LaTeX compiles `main_file`."""
    with tempfile.TemporaryDirectory(prefix="pbhspike-latex-") as parent:
        # One level down, so that a name with `..` finds no file of another program.
        directory = BuildDirectory(Path(parent).resolve() / "build", main_file)
        directory.write_files(files)
        yield directory
