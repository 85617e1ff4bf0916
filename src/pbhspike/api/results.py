"""A finished run, for reading its tables and restyling its figures."""

import os
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from pbhspike.config.load import load_config
from pbhspike.config.presentation import get_figure_settings
from pbhspike.exceptions import InputError
from pbhspike.io.csv import load_csv
from pbhspike.io.migration import load_result_table
from pbhspike.outputs.catalogue.figures import load_figure_specs
from pbhspike.outputs.plots.dispatch import plot_catalogue_figure
from pbhspike.physics.validation import validate_choice

# The other figures have the light mass along an axis.
_FIGURES_WITH_ONE_LIGHT_MASS = ("density", "relaxation", "survival")


class Results:
    """The outputs of a finished run, of this release or an earlier one.

    Parameters
    ----------
    directory : path, optional
        The run's working directory, or the results/ inside it.
    """

    def __init__(self, directory: str | os.PathLike[str] = ".") -> None:
        path = Path(directory).absolute()
        self.directory = path if (path / "tables").is_dir() else path / "results"
        if not (self.directory / "tables").is_dir():
            raise InputError(f"{path} contains no results. Run `pbhspike run` there first.")

    def __repr__(self) -> str:
        return f"Results({str(self.directory)!r})"

    def _get_table_path(self, name: str) -> Path:
        return self.directory / "tables" / f"{name}.csv"

    def table(self, name: str) -> pd.DataFrame:
        """Return a table as a DataFrame, exactly as it was stored.

        Parameters
        ----------
        name : str
            A file of results/tables without its suffix, such as "summary".
        """
        names = sorted(path.stem for path in self.directory.glob("tables/[!.]*.csv"))
        validate_choice(f"{self.directory}: the table", name, names)
        return load_csv(self._get_table_path(name))

    def figure(
        self,
        name: str,
        *,
        style: Any = None,
        benchmark: str | None = None,
        spectrum: str | None = None,
        light_mass: float | None = None,
    ) -> Figure:
        """Return a new Matplotlib figure, drawn from the tables as the run drew it.

        Parameters
        ----------
        name : str
            A file of results/figures without its suffix, such as "bounds".
        style : str, path, dict or list, optional
            What `matplotlib.style.use` takes: a name, a file, a dict such as {"font.size": 16}, or
            a list of these. It overrides the default style.
        benchmark : str, optional
            The only benchmark, or prediction, to draw.
        spectrum : str, optional
            The spectrum to draw, among those of the run.
        light_mass : float, optional
            The light mass to draw, in Msun, among those of the run.
        """
        validate_choice("figure", name, load_figure_specs())
        spec, config_path = load_figure_specs()[name], self.directory / "config.yaml"
        config = load_config(config_path if config_path.exists() else None, {})
        try:
            tables = {
                table: load_result_table(self._get_table_path(table), drop_obsolete=True)
                for table in spec.tables
            }
            case_column = "prediction" if spec.category == "Predictions" else "benchmark"
            mass_column = "m_msun" if name in _FIGURES_WITH_ONE_LIGHT_MASS else None
            for option, column, value in (
                ("benchmark", case_column, benchmark),
                ("spectrum", "spectrum", spectrum),
                ("light_mass", mass_column, light_mass),
            ):
                if value is not None:
                    tables = _select_case(name, tables, option, column, value)
            return plot_catalogue_figure(tables, get_figure_settings(config, name), style)
        except (KeyError, IndexError, FileNotFoundError) as error:
            raise InputError(
                f"{self.directory}: its tables are from an earlier version or another config, and "
                f"lack what {name} shows ({error}). Run the workflow there again."
            ) from error


def _select_case(
    figure: str, tables: dict[str, pd.DataFrame], option: str, column: str | None, value: Any
) -> dict[str, pd.DataFrame]:
    """Keep the rows whose `column` has `value`, and those that hold for any value."""
    columns = {name: table[column] for name, table in tables.items() if column and column in table}
    if not columns:
        raise InputError(f"{option}: {figure} cannot be restricted to one value. Leave it out.")
    available_values = next(iter(columns.values())).dropna().unique()
    validate_choice(option, str(value), map(str, available_values))
    return tables | {
        name: tables[name][cells.isna() | (cells == value)] for name, cells in columns.items()
    }
