"""What an editor and `help` show of the options."""

import inspect
import pydoc
from annotationlib import Format

import jedi
import pytest

import pbhspike
from pbhspike.parameters.stages import OPTION_FIELDS

PREDICTION_OPTIONS = OPTION_FIELDS.keys() - {"convention", "sigma"}


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        ("pbhspike.Model(", OPTION_FIELDS.keys()),
        ("model.replace(", OPTION_FIELDS.keys()),
        ("pbhspike.predict(", PREDICTION_OPTIONS),
    ],
)
def test_notebook_completes_every_option(call, expected):
    script = jedi.Interpreter(call, [{"pbhspike": pbhspike, "model": pbhspike.Model()}])
    names = {completion.name for completion in script.complete()}
    assert {name.removesuffix("=") for name in names if name.endswith("=")} == expected


@pytest.mark.parametrize("name", pbhspike.__all__)
def test_public_signature_has_no_variable_keywords(name):
    target = getattr(pbhspike, name)
    if not (isinstance(target, type) and issubclass(target, Exception)):
        signature = inspect.signature(target, annotation_format=Format.FORWARDREF)
        assert inspect.Parameter.VAR_KEYWORD not in {p.kind for p in signature.parameters.values()}
    assert pydoc.render_doc(target)


def test_help_gives_unit_range_and_default():
    text = " ".join(pydoc.render_doc(pbhspike.Model, renderer=pydoc.plaintext).split())
    text = text.replace(" | ", " ")
    assert "snr : float, default 15.0 Signal-to-noise ratio" in text
    assert "5 for LISA. Unit: yr. Range: > 0, <= 100." in text
    assert all(f" {name} : " in text for name in OPTION_FIELDS)
