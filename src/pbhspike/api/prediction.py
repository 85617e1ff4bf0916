"""The public function for the whole chain from a spectrum to a detector; beyond the paper."""

import math
from typing import TYPE_CHECKING, Any, Unpack

from pbhspike.api.common import warn_about_flags
from pbhspike.exceptions import InputError, show_status
from pbhspike.model.model import Model
from pbhspike.outputs.catalogue.figures import load_figure_specs
from pbhspike.outputs.report import prediction_text
from pbhspike.parameters.keywords import PredictionOptions
from pbhspike.parameters.signatures import document_options
from pbhspike.parameters.stages import SpectrumLike, validate_option_names
from pbhspike.physics.capture.validity import Validity
from pbhspike.physics.flags import Flags
from pbhspike.physics.validation import convert_positive_scalar, validate_choice

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The flag columns of predictions.csv that a warning reports.
_FLAG_COLUMNS = (
    "flags",
    "flags_spectrum",
    "flags_today",
    "flags_density_today",
    "flags_margin",
    "flags_search",
    "flags_events",
    "flags_published",
    "flags_today_published",
)


def _replace_missing(row: dict[Any, Any], placeholder: Any) -> dict[str, Any]:
    def is_missing(value: Any) -> bool:
        return value is None or (isinstance(value, float) and not math.isfinite(value))

    return {name: placeholder if is_missing(value) else value for name, value in row.items()}


def list_figure_names() -> list[str]:
    """Return the names of a prediction's figures."""
    return [name for name, spec in load_figure_specs().items() if spec.category == "Predictions"]


class Prediction(dict[str, Any]):
    """The columns of predictions.csv; "tail" and "populations" hold the rows of those tables."""

    _model: Model | None = None

    def __getstate__(self) -> None:
        """Leave the model behind, since its potential may be a function that cannot be pickled."""

    def plot_figure(self, name: str = "prediction") -> Figure:
        """Return a new Matplotlib figure, as the workflow draws it.

        Parameters
        ----------
        name : {"prediction", "induced_waves", "inflation"}
            The figure; "inflation" requires a model of inflation.
        """
        from pbhspike.outputs.plots import dispatch  # Matplotlib is slow to import
        from pbhspike.outputs.tables.prediction import build_prediction_table

        validate_choice("the figure", name, list_figure_names())
        if (model := self._model) is None:
            raise InputError("a copied or unpickled prediction has no figures; call predict again.")
        spec = load_figure_specs()[name]
        tables = {
            table: build_prediction_table(table, model.store, model.parameters).assign(
                prediction=""
            )
            for table in spec.tables
        }
        return dispatch.plot_catalogue_figure(
            tables, {"module": spec.module, "prediction_labels": {}}
        )

    def __str__(self) -> str:
        """Describe the prediction in words, with a table of its numbers."""
        row, populations = _replace_missing(self, math.nan), self["populations"]
        tail = [_replace_missing(variant, math.nan) for variant in self["tail"]]
        return prediction_text.format_prediction(row, tail, populations)


def build_prediction_model(spectrum: SpectrumLike, **options: Any) -> Model:
    """Return the model for the arguments of `predict`, after checking that it has no arrays."""
    validate_option_names(options, sorted(PredictionOptions.__optional_keys__))
    model = Model(spectrum=spectrum, **options)
    scalars: dict[str, Any] = {
        name: convert_positive_scalar(name, value)
        for name in ("heavy_mass", "heavy_fraction", "light_mass", "light_fraction")
        if hasattr(value := getattr(model.parameters, name), "ndim")
    }
    return model.replace(**scalars)


def compute_prediction(model: Model, with_mass_cuts: bool = True) -> Prediction:
    """Return the prediction of a model from `build_prediction_model`.

    Without `with_mass_cuts`, "tail" lacks the truncated mass functions, which its text omits.
    """
    from pbhspike.outputs.tables.prediction import compute_prediction_rows  # imports SciPy

    with show_status("Computing the prediction"):
        tables = compute_prediction_rows(model.store, model.parameters, with_mass_cuts)
    # JSON has no NaN.
    [row], tail, populations = ([_replace_missing(row, None) for row in rows] for rows in tables)
    prediction = Prediction(row, tail=tail, populations=populations)
    prediction._model = model
    return prediction


@document_options
def predict(spectrum: SpectrumLike, **options: Unpack[PredictionOptions]) -> Prediction:
    """Predict the PBHs that a spectrum forms, their spike, and its detectability.

    The options must be scalars. There is no option `convention`, because the result compares the
    paper's model with radiation-era tides. The calculation has not been peer reviewed.

    Parameters
    ----------
    spectrum : SpectrumLike
        As for `Model`.

    Returns
    -------
    Prediction
        A dict of the columns of predictions.csv, with None for a stage that was not reached.
        "populations" lists the PBH populations, and "tail" gives today's density for several cuts
        of the light PBHs' high-mass tail. Printing it gives a summary, and `plot_figure` plots it.
    """
    prediction = compute_prediction(build_prediction_model(spectrum, **options))
    flags = Flags.from_strings([prediction[column] or "" for column in _FLAG_COLUMNS])
    warn_about_flags({"the prediction": Validity(flags.union)})
    return prediction
