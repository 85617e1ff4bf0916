"""Figure declarations, loaded from figures.toml."""

import tomllib
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path


@dataclass(frozen=True)
class FigureSpec:
    """Declaration of one figure.

    Attributes
    ----------
    module : str
        Dotted name of the plotting module, relative to the package.
    category : str
        Group of the figure, which selects its targets and its section of the report.
    title, caption : str
        Plain text that the report and the manuscript typeset.
    tables : list of str
        Names of the tables that the module reads.
    number : int or None
        Number of the corresponding figure in the paper.
    sweep_caption : str
        Replaces `caption` when the benchmarks are plotted as a sweep.
    uses : list of str
        Presentation settings on which the figure depends.
    options : dict of str to str
        Fixed settings, for a module that plots several figures.
    """

    module: str
    category: str
    title: str
    caption: str
    tables: list[str]
    number: int | None = None
    sweep_caption: str = ""
    uses: list[str] = field(default_factory=list)
    options: dict[str, str] = field(default_factory=dict)

    @property
    def source_path(self) -> str:
        """Path of the plotting module, relative to the package."""
        return f"{self.module.replace('.', '/')}.py"


@cache
def load_figure_specs() -> dict[str, FigureSpec]:
    """Return the declaration of every figure, by name, in the order of figures.toml."""
    entries = tomllib.loads(Path(__file__).with_name("figures.toml").read_text(encoding="utf-8"))
    return {name: FigureSpec(**entry) for name, entry in entries.items()}
