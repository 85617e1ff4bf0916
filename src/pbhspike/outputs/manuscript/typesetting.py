"""Compilation of a manuscript with latexmk into a PDF, and into an archive that gives that PDF."""

import hashlib
import json
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from pbhspike.exceptions import InputError
from pbhspike.io.files import hash_text, write_atomically
from pbhspike.outputs.manuscript.archive import collect_submission, pack_archive
from pbhspike.outputs.manuscript.discovery import SEARCH_PATH_VARIABLES
from pbhspike.outputs.manuscript.engine import (
    PDFLATEX_OPTIONS,
    BuildDirectory,
    open_build_directory,
)
from pbhspike.outputs.manuscript.sources import ANCILLARY_PREFIX, MANUSCRIPT_DIRECTORY, Files

# The rules for glossaries and nomencl, which an author would keep in a latexmkrc.
_GLOSSARY_RULES = r"""
add_cus_dep('glo', 'gls', 0, 'sort_glossary'); add_cus_dep('acn', 'acr', 0, 'sort_glossary');
add_cus_dep('nlo', 'nls', 0, 'sort_glossary');
sub sort_glossary {
    my $style = $$Psource =~ /\.nlo$/ ? 'nomencl.ist' : "$_[0].ist";
    return system('makeindex', '-s', $style, '-o', $$Pdest, $$Psource);
}"""
# Read by BibTeX, Biber or makeindex, so absent from LaTeX's record of its inputs.
_HELPER_INPUT_SUFFIXES = (".bib", ".bst", ".conf", ".ist", ".mst")


@dataclass(frozen=True)
class TypesetResult:
    """Outputs of a LaTeX build.

    Attributes
    ----------
    pdf : bytes
        Compiled document.
    archive : bytes
        Gzipped tar file for arXiv.
    warnings : list of str
        Undefined references and citations.
    """

    pdf: bytes
    archive: bytes
    warnings: list[str]


def _format_fixed_state() -> str:
    """Return TeX code that fixes all that would differ between two builds of one document."""
    now = datetime.now().astimezone()
    clock = rf"\year={now.year}\day={now.day}\month={now.month}\time={60 * now.hour + now.minute}"
    return clock + r"\pdfsetrandomseed1\pdftrailerid{}"


def _run_latexmk(
    directory: BuildDirectory, *options: str, environment: Mapping[str, str] | None = None
) -> bytes:
    """Return the PDF. A latexmkrc is ignored, since it is a program."""
    command = ("latexmk", "-norc", "-pdf", "-halt-on-error", *PDFLATEX_OPTIONS, *options)
    process = directory.run_program(*command, directory.main_file, environment=environment)
    print(output := process.stdout + process.stderr)
    if "No pages of output" in (log := directory.load_output(".log")):
        main_path = MANUSCRIPT_DIRECTORY / directory.main_file
        raise InputError(f"{main_path}: the document has no pages. Add some text to it.")
    if process.returncode:
        raise InputError(directory.describe_failure(log, output))
    return directory.get_output_path(".pdf").read_bytes()


def _verify_submission(submission: Files, main_file: str, pdf: bytes, pretex: str) -> None:
    """Compile as arXiv does: without personal files or makeindex, and with case-sensitive names."""
    has_databases = any(
        n.endswith(".bib") and not n.startswith(ANCILLARY_PREFIX) for n in submission
    )
    options = (pretex, "-bibtex-cond" if has_databases else "-bibtex-", "-e", "$makeindex='true'")
    with open_build_directory(submission, main_file) as directory:
        environment = dict.fromkeys(SEARCH_PATH_VARIABLES, "")
        environment |= {"TEXMFHOME": str(directory.path / "absent"), "texmf_casefold_search": "0"}
        try:
            is_identical = _run_latexmk(directory, *options, environment=environment) == pdf
        except InputError as error:
            raise InputError(f"the archive for arXiv does not compile: {error}") from error
    if not is_identical:
        raise InputError(
            f"{MANUSCRIPT_DIRECTORY / main_file}: the archive for arXiv gives another document than"
            " these sources. Look for text that depends on a comment, on a file's date or size, or"
            " on a file that LaTeX finds through TEXINPUTS."
        )


def _compile_files(files: Files, main_file: str) -> tuple[TypesetResult, list[str]]:
    """Build in an empty directory. Also return the names of the files that LaTeX read."""
    pretex = f"-usepretex={_format_fixed_state()}"
    with open_build_directory(files, main_file) as directory:
        pdf = _run_latexmk(directory, pretex, "-e", _GLOSSARY_RULES)
        inputs = sorted(directory.list_recorded_files("INPUT") & files.keys())
        pattern = r"Warning: ((?:Reference|Citation) \S+) on page \d+ undefined"
        undefined = re.findall(pattern, directory.load_output(".log"))
        submission = collect_submission(directory, files)
    _verify_submission(submission, main_file, pdf, pretex)
    warnings = [f"{name} is undefined" for name in undefined]
    return TypesetResult(pdf, pack_archive(submission), warnings), inputs


def _compute_cache_key(files: Files, main_file: str, inputs: Collection[str], code: str) -> str:
    """Include the name of every file, because LaTeX may have looked for one that is new."""
    digests = {
        name: hashlib.sha256(content).hexdigest()
        for name, content in files.items()
        if name in inputs
        or name.endswith(_HELPER_INPUT_SUFFIXES)
        or name.startswith(ANCILLARY_PREFIX)
    }
    return hash_text(json.dumps([code, main_file, sorted(files), digests], sort_keys=True))


def typeset_manuscript(
    files: Files, main_file: str, cache_directory: Path, code_hash: str = ""
) -> TypesetResult:
    """Compile a manuscript, or return the cached result if none of its inputs has changed.

    Snakemake reruns a job after any upstream job, even if no quoted digit has changed.

    Parameters
    ----------
    files : mapping of str to bytes
        Content of each file that LaTeX may read, by relative path.
    main_file : str
        Name of the file to compile.
    cache_directory : Path
        Directory that holds the last result.
    code_hash : str
        Hash of this module and its imports; a change invalidates the cache.

    Raises
    ------
    InputError
        If LaTeX fails or times out, or the archive breaks a rule of arXiv or gives another PDF.
    """
    record_path = cache_directory / "record.json"
    pdf_path, tar_path = cache_directory / "main.pdf", cache_directory / "arxiv.tar.gz"
    with suppress(OSError, ValueError):  # the cache is missing or corrupt
        record = json.loads(record_path.read_text(encoding="utf-8"))
        if record["digest"] == _compute_cache_key(files, main_file, record["read"], code_hash):
            print("The text, its figures and its values are unchanged, so LaTeX was not run.")
            return TypesetResult(pdf_path.read_bytes(), tar_path.read_bytes(), record["warnings"])
    result, inputs = _compile_files(files, main_file)
    cache_directory.mkdir(parents=True, exist_ok=True)
    record_path.unlink(missing_ok=True)
    pdf_path.write_bytes(result.pdf)
    tar_path.write_bytes(result.archive)
    digest = _compute_cache_key(files, main_file, inputs, code_hash)
    with write_atomically(record_path) as temporary_path:
        record = {"digest": digest, "read": inputs, "warnings": result.warnings}
        temporary_path.write_text(json.dumps(record), encoding="utf-8")
    return result
