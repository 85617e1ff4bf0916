r"""Removal of the author's comments from the files that are published.

A % starts no comment in a URL or a listing, and a package can add such contexts, which is why the
patterns of arxiv-latex-cleaner are not used. TeX decides instead: each candidate gets a numbered
marker that causes an error, and a draft pass reports those that it does not skip.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from pbhspike.outputs.manuscript.engine import BuildDirectory
from pbhspike.outputs.manuscript.sources import Files

# An invalid character is an error once it is read, and an undefined macro once it is executed.
_INVALID_CHARACTER, _UNDEFINED_MACRO = b"\0", rb"\pbhProbe "
_REPORTED_MARKER = re.compile(r"^\S.*@(\d+)(?:\^\^@|\0|\\pbhProbe ?)$", re.M)

_PERCENT_SIGN = re.compile(
    rb"\\[\\%]|(?P<indent>^[ \t]*)?%(?=(?P<rest>[^\r\n]*(?:\r\n?|\n)?))", re.M
)
_END_OF_DOCUMENT = re.compile(rb"\\end\{document\}(?=\s*\S)")
# Blocks whose delimiters start their lines. One with a nested conditional is kept.
_DISABLED_BLOCKS = (
    re.compile(rb"^[ \t]*\\begin\{comment\}[ \t]*\n(.*?)^[ \t]*\\end\{comment\}", re.M | re.S),
    re.compile(
        rb"^[ \t]*\\iffalse[ \t]*\n((?:(?!\\if|\\else|\\fi\b).)*?)^[ \t]*\\fi\b", re.M | re.S
    ),
)


@dataclass(frozen=True)
class _Candidate:
    """The bytes from `start` to `end` of `file`, which are a comment if TeX skips the marker."""

    file: str
    start: int
    end: int
    replacement: bytes
    marker_position: int
    marker: bytes


def _find_candidates(name: str, text: bytes, is_main_file: bool) -> Iterator[_Candidate]:
    for match in _PERCENT_SIGN.finditer(text):
        if match["rest"] is not None:
            # A % after code stays, since it suppresses the space at the end of its line.
            replacement = b"%\n" if match["indent"] is None else b""
            end = match.end("rest")
            yield _Candidate(name, match.start(), end, replacement, match.end(), _INVALID_CHARACTER)
    for match in (match for pattern in _DISABLED_BLOCKS for match in pattern.finditer(text)):
        yield _Candidate(name, *match.span(1), b"", match.start(1), _UNDEFINED_MACRO)
    for match in _END_OF_DOCUMENT.finditer(text) if is_main_file else ():
        yield _Candidate(name, match.end(), len(text), b"\n", match.end(), _INVALID_CHARACTER)


def _apply_edits(files: Files, edits: Iterable[tuple[str, int, int, bytes]]) -> Files:
    """Replace each file's span by the given bytes, unless it starts inside an earlier span."""
    parts, positions = {name: list[bytes]() for name in files}, dict.fromkeys(files, 0)
    for name, start, end, replacement in sorted(edits, key=lambda edit: (edit[1], -edit[2])):
        if start >= positions[name]:
            parts[name] += [files[name][positions[name] : start], replacement]
            positions[name] = end
    return {name: b"".join(parts[name]) + files[name][positions[name] :] for name in files}


def _find_comments(
    directory: BuildDirectory, files: Files, candidates: list[_Candidate]
) -> list[_Candidate]:
    """Return the candidates that TeX skips. It stops after 100 errors, so this may repeat."""
    while candidates:
        markers = (
            (c.file, c.marker_position, c.marker_position, b"@%d%b" % (index, c.marker))
            for index, c in enumerate(candidates)
        )
        directory.write_files(_apply_edits(files, markers))
        directory.run_draft_pass()
        log = directory.load_output(".log")
        reported = set(map(int, _REPORTED_MARKER.findall(log)))
        candidates = [c for index, c in enumerate(candidates) if index not in reported]
        if not reported or "That makes 100 errors" not in log:
            break
    return candidates


def remove_comments(directory: BuildDirectory, files: Files, names: Collection[str]) -> Files:
    r"""Return `files` without comments, disabled blocks and the text after `\end{document}`.

    Parameters
    ----------
    directory : BuildDirectory
        A finished build of these files, which is overwritten.
    files : mapping of str to bytes
        Content of each file.
    names : collection of str
        The files that are LaTeX source. The others are returned unchanged.
    """
    texts = {name: files[name] for name in names}
    candidates = [
        candidate
        for name, text in texts.items()
        for candidate in _find_candidates(name, text, name == directory.main_file)
    ]
    comments = _find_comments(directory, texts, candidates)
    return _apply_edits(files, ((c.file, c.start, c.end, c.replacement) for c in comments))
