"""The command `predict`."""

import json
from argparse import Namespace

from pbhspike.api.prediction import build_prediction_model, compute_prediction, list_figure_names
from pbhspike.cli import flags, output
from pbhspike.cli.parser import CommandParser
from pbhspike.exceptions import InputError
from pbhspike.parameters.keywords import PredictionOptions


def add_predict_arguments(parser: CommandParser) -> None:
    """Add the arguments of `predict`."""
    example = "--spectrum inflation_making:heavy_mass=1,heavy_fraction=0.002,light_mass=1e-13"
    parser.set_command(_run_predict, f"predict {example}", "--spectrum is required.")
    parser.add_argument("--json", action="store_true", help="print the columns of predictions.csv")
    output.add_output_flag(parser, "--plot", "plot the prediction as a PNG, PDF or SVG")
    figure_help = "the figure that --plot draws (default: prediction)"
    parser.add_argument("--figure", choices=list_figure_names(), help=figure_help)
    flags.add_option_flags(parser, {"spectrum", *PredictionOptions.__optional_keys__})
    flags.add_reader_flags(parser)


def _run_predict(arguments: Namespace) -> None:
    if arguments.spectrum is None:
        raise InputError("--spectrum is required; give a built-in name, a file or a shape.")
    if arguments.figure and not arguments.plot:
        raise InputError("--figure requires --plot FILE.")
    output.prepare_outputs(vars(arguments), {}, {"--plot": arguments.plot})
    model = build_prediction_model(**flags.collect_options(arguments))
    prediction = compute_prediction(model, with_mass_cuts=arguments.json)
    print(json.dumps(prediction) if arguments.json else prediction)
    if arguments.plot:
        output.write_plot(
            lambda: prediction.plot_figure(arguments.figure or "prediction"), arguments.plot
        )
