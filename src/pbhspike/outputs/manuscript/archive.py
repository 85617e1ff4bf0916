"""The files of a submission to arXiv, by the rules at https://info.arxiv.org/help/submit_tex.html."""

import gzip
import io
import os
import re
import tarfile
from pathlib import Path

from pbhspike.exceptions import InputError
from pbhspike.outputs.manuscript.comments import remove_comments
from pbhspike.outputs.manuscript.discovery import VALUES_PATHS
from pbhspike.outputs.manuscript.engine import BuildDirectory
from pbhspike.outputs.manuscript.sources import ANCILLARY_PREFIX, MANUSCRIPT_DIRECTORY, Files

_ACCEPTED_PATH = re.compile(r"[a-zA-Z0-9_+.,=/-]+")
# arXiv deletes these if a .tex file has the same stem, because it takes them for its outputs.
_DELETED_SUFFIXES = (".aux", ".dvi", ".lof", ".log", ".lot", ".pdf", ".ps", ".toc")
_BIBLATEX_FORMAT = re.compile(rb"biblatex bbl format version (\S+)")
_ACCEPTED_BIBLATEX_FORMAT = b"3.3"  # that of TeX Live 2025, arXiv's default
_BIB_COMMENT_LINE = re.compile(rb"^[ \t]*%.*\n?", re.M)


def _validate_names(files: Files) -> None:
    for name in files:
        path = MANUSCRIPT_DIRECTORY / name
        if not _ACCEPTED_PATH.fullmatch(name):
            raise InputError(
                f"{path}: arXiv accepts only a-z, A-Z, 0-9 and _+-.,= in a name. Rename it."
            )
        sibling = Path(name).with_suffix(".tex")
        if path.suffix in _DELETED_SUFFIXES and str(sibling) in files:
            raise InputError(f"{path}: arXiv would delete it as an output of {sibling}. Rename it.")


def _replace_rejected_bibliographies(
    directory: BuildDirectory, published: Files, sources: Files
) -> Files:
    """Replace a .bbl that arXiv's biblatex cannot read by its databases, for arXiv to process."""
    published = dict(published)
    for output, inputs in directory.find_bibliographies().items():
        version = _BIBLATEX_FORMAT.search(published.get(output, b""))
        if version and version[1] != _ACCEPTED_BIBLATEX_FORMAT:
            if output in sources:
                raise InputError(
                    f"{MANUSCRIPT_DIRECTORY / output}: it has biblatex's format"
                    f" {version[1].decode()}, and arXiv needs {_ACCEPTED_BIBLATEX_FORMAT.decode()}."
                    " Add the .bib files from which it was made."
                )
            del published[output]
            for name in sources.keys() & map(os.path.normpath, inputs):
                published[name] = _BIB_COMMENT_LINE.sub(b"", sources[name])
    return published


def collect_submission(directory: BuildDirectory, sources: Files) -> Files:
    """Return the files that arXiv needs to compile a manuscript, and its ancillary files.

    These are the files that LaTeX read and did not write, so no draft or private note is published.
    They include the outputs of BibTeX and makeindex.

    Parameters
    ----------
    directory : BuildDirectory
        A finished build, which is overwritten.
    sources : mapping of str to bytes
        The files from which it started.

    Raises
    ------
    InputError
        If arXiv would reject or delete one of the files.
    """
    names = directory.list_recorded_files("INPUT") - directory.list_recorded_files("OUTPUT")
    paths = {name: directory.path / name for name in names if not Path(name).is_absolute()}
    published: Files = {name: path.read_bytes() for name, path in paths.items() if path.is_file()}
    ancillary = {name: sources[name] for name in sources if name.startswith(ANCILLARY_PREFIX)}
    published = _replace_rejected_bibliographies(directory, {**published, **ancillary}, sources)
    _validate_names(published)
    unchanged = {*ancillary, *VALUES_PATHS}
    tex_names = [name for name in published if name.endswith(".tex") and name not in unchanged]
    return remove_comments(directory, published, sorted(tex_names))


def pack_archive(files: Files) -> bytes:
    """Return `files` as a gzipped tar file, without dates and owners, so it is reproducible."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, content in sorted(files.items()):
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return gzip.compress(buffer.getvalue(), mtime=0)
