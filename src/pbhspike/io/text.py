"""Size-limited reading and decoding of users' text files: tables, configs and LaTeX."""

import math
from pathlib import Path

from charset_normalizer import from_bytes

from pbhspike.exceptions import InputError
from pbhspike.hints import describe_search_directory

# A table has too few words for statistical detection, which takes the UTF-8 of a label such as
# "M [M☉]" for a code page. A one-byte sample without a threshold selects by byte-order mark and
# validity alone. Other single-byte code pages differ from these in words, not in numbers.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]

# Characters that word processors and DOS insert, and line endings. They are replaced in order.
_REPLACEMENTS = {
    **dict.fromkeys("\u00a0\u2009\u202f", " "),
    "\u2212": "-",
    **dict.fromkeys("\ufeff\u200b\x1a", ""),
    **dict.fromkeys(("\r\r\n", "\r\n", "\r"), "\n"),
}


def load_bytes(path: Path, max_bytes: int) -> bytes:
    """Return a file's bytes, or raise `InputError` if it is unreadable or too large."""
    try:
        with path.open("rb") as file:
            content = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}.{describe_search_directory(path)} Give the path of a "
            "readable file."
        ) from error
    if len(content) > max_bytes:
        raise InputError(
            f"{path}: larger than the limit of {max_bytes / 1e6:g} MB. Give a smaller file."
        )
    return content


def decode_text(path: Path, content: bytes) -> tuple[str, str]:
    """Decode a file's bytes, and normalise its line endings, spaces and minus signs.

    Parameters
    ----------
    path : Path
        The file, for error messages.
    content : bytes
        UTF-8, Windows-1252 or Latin-1; or UTF-16 or UTF-32 with a byte-order mark.

    Returns
    -------
    text : str
        The decoded text.
    encoding : str
        The encoding, such as "UTF-8" (which includes ASCII) or "CP1252".
    """
    match = from_bytes(
        content,
        steps=1,
        chunk_size=1,
        threshold=math.inf,
        cp_isolation=_ENCODINGS,
        preemptive_behaviour=False,
    ).best()
    if match is None or "\0" in (text := str(match)):
        raise InputError(
            f"{path}: not a text file, or UTF-16 without a byte-order mark. Unpack it, or save it "
            "as plain text or CSV in UTF-8."
        )
    for old, new in _REPLACEMENTS.items():
        text = text.replace(old, new)
    return text, match.encoding.upper().replace("_", "-")


def load_text(path: Path, max_bytes: int) -> tuple[str, str]:
    """Read and decode a text file.

    Parameters
    ----------
    path : Path
        The file.
    max_bytes : int
        The largest accepted file size.

    Returns
    -------
    text, encoding : str
        As from `decode_text`.
    """
    return decode_text(path, load_bytes(path, max_bytes))
