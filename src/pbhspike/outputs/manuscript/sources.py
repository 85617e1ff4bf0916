"""The author's source files."""

import re
from collections.abc import Mapping
from pathlib import Path

from pbhspike.exceptions import InputError
from pbhspike.io.text import decode_text

type Files = Mapping[str, bytes]
"""The content of each file, by its path relative to the directory in which LaTeX runs."""

MANUSCRIPT_DIRECTORY, MAIN_FILE = Path("manuscript"), "main.tex"
RESULTS_DIRECTORY = Path("results")
ANCILLARY_PREFIX = "anc/"

# What the author's own LaTeX run leaves beside the main file, under the same stem.
_BUILD_SUFFIXES = (
    *(".aux", ".blg", ".fdb_latexmk", ".fls", ".ilg", ".log", ".pdf"),
    *(".synctex", ".synctex.gz", ".synctex(busy)"),
)
_HIDDEN_OR_BACKUP = re.compile(r"^[.#]|~$")
_NON_UTF8_INPUTENC = re.compile(rb"^[^%\n]*\\usepackage\s*\[(?!utf8)\w+\]\s*\{inputenc\}", re.M)


def list_build_products(main_file: str) -> list[str]:
    """Return the names of the files that compiling `main_file` leaves, which are never sources."""
    return [Path(main_file).stem + suffix for suffix in _BUILD_SUFFIXES]


def is_result(path: Path) -> bool:
    """Return whether `path` leads into results/, whose files change during a run."""
    return path.resolve().is_relative_to(RESULTS_DIRECTORY.resolve())


def find_source_files(main_file: str) -> dict[str, Path]:
    """Return the path of each file in manuscript/, by its name there, following symbolic links.

    Hidden files, backups, build products and links into results/ are omitted.

    Parameters
    ----------
    main_file : str
        Name of the file that LaTeX compiles.

    Raises
    ------
    InputError
        If that file is missing.
    """
    if not (main_path := MANUSCRIPT_DIRECTORY / main_file).is_file():
        raise InputError(
            f"{main_path}: there is no such file in {Path.cwd()}. Write the manuscript there, name"
            " another file with the config key manuscript.main_file, or run `pbhspike init .` in"
            " that directory for a template."
        )

    def is_included(path: Path) -> bool:
        is_cycle = any(parent.resolve().is_relative_to(path.resolve()) for parent in path.parents)
        return not (is_cycle or _HIDDEN_OR_BACKUP.search(path.name) or is_result(path))

    paths: list[Path] = []
    for parent, directories, files in MANUSCRIPT_DIRECTORY.walk(follow_symlinks=True):
        directories[:] = [name for name in directories if is_included(parent / name)]
        paths += [path for name in files if (path := parent / name).is_file() and is_included(path)]
    sources = {path.relative_to(MANUSCRIPT_DIRECTORY).as_posix(): path for path in sorted(paths)}
    products = list_build_products(main_file)
    return {name: path for name, path in sources.items() if name not in products}


def load_source_files(paths: Mapping[str, Path]) -> dict[str, bytes]:
    """Return the content of each source file, by name.

    Files ending in .tex or .bib are converted to UTF-8, unless one declares another encoding.

    Parameters
    ----------
    paths : mapping of str to Path
        Path of each file, by its name in the build directory.
    """
    files = {name: path.read_bytes() for name, path in paths.items()}
    text_names = [name for name in files if name.endswith((".tex", ".bib"))]
    if not any(_NON_UTF8_INPUTENC.search(files[name]) for name in text_names):
        for name in text_names:
            if not name.startswith(ANCILLARY_PREFIX):
                files[name] = decode_text(paths[name], files[name])[0].encode()
    return files
