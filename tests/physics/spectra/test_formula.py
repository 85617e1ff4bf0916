import math
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pbhspike import InputError
from pbhspike.physics.spectra.formula import FUNCTIONS, Formula

MPMATH_FUNCTIONS = vars(mpmath) | {"abs": mpmath.fabs, "log2": lambda x: mpmath.log(x, 2)}


def evaluate_with_mpmath(text, phi):
    """Evaluate a test's literal formula and its slope with Python's parser, to 40 digits."""

    def evaluate_potential(x):
        return eval(text.replace("^", "**"), MPMATH_FUNCTIONS | {"phi": x, "pi": mpmath.pi})

    with mpmath.workdps(40):
        return float(evaluate_potential(mpmath.mpf(phi))), float(
            mpmath.diff(evaluate_potential, phi)
        )


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(0.3 * phi^2)" for name in FUNCTIONS if name != "acosh"),
        *["acosh(phi)", "phi", "phi^2 + sin(phi^2) * sin(phi^2) + sqrt(2) * log(3)"],
        *["-phi^2", "2^-phi", "phi^phi", "phi^3^0.5", "(-phi)^3", "1-phi-2", "1/phi/3", "+pi*phi"],
        "abs(1 - phi) + sqrt(0)",
    ],
)
def test_value_and_slope_match_mpmath(text):
    formula, expected = Formula(text, {}), evaluate_with_mpmath(text, 1.3)
    assert formula(1.3) == pytest.approx(expected, rel=1e-13)
    assert formula.compute_values(np.full(2, 1.3)) == pytest.approx([expected[0]] * 2, rel=1e-13)


@pytest.mark.parametrize(
    "text", ["1/cosh(phi)**2", "cosh(phi)^-2", "sech(phi)", "1/(1+exp(phi))", "exp(-exp(phi))"]
)
@pytest.mark.parametrize("phi", [354.9, 709.5, 1e5])
def test_overflow_far_from_a_feature_gives_zero(text, phi):
    assert Formula(text, {})(phi) == pytest.approx((0, 0), abs=1e-100)


@pytest.mark.parametrize("text", ["log(phi)", "sqrt(phi)", "phi^0.5", "1/(1+phi)", "phi+log(-1)"])
def test_undefined_operation_gives_nan(text):
    assert math.isnan(Formula(text, {})(-1.0)[0])


@pytest.mark.parametrize(
    ("alias", "name"),
    [("ln", "log"), ("arcsinh", "asinh"), ("artanh", "atanh"), ("arccos", "acos")],
)
def test_alias_is_the_same_function(alias, name):
    assert Formula(f"{alias}(phi)", {})(0.3) == Formula(f"{name}(phi)", {})(0.3)


def test_parameter_may_have_the_name_of_a_function():
    assert Formula("sec * sec(phi)", {"sec": 2.0})(0.0) == (2, 0)


def test_long_multiline_formula_survives_pickling():
    formula = pickle.loads(pickle.dumps(Formula(" phi\n" + "+a" * 990, {"a": 1.0})))
    assert formula(2.0) == (992, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('math')", "'__import__' is not a known function"),
        ("np.exp(phi)", "'np.exp(phi)' is not allowed"),
        ("phi.real", "'phi.real'"),
        ("[phi][0]", "'[phi][0]'"),
        ("phi if phi else 1", "'phi if phi else 1'"),
        ("lambda: phi", "'lambda: phi'"),
        ("phi % 2", "'phi % 2'"),
        ("phi > 1", "'phi > 1'"),
        ("phi * 'a'", "'a'"),
        ("phi * True", "'True'"),
        ("phi * 1j", "'1j'"),
        ("phi * 1e999", "'1e999'"),
        ("phi * " + "9" * 400, "'999"),
        ("phi # + 1", "'#'"),
        ("1 \N{MINUS SIGN} phi", "'\N{MINUS SIGN}'"),
        ("sinc(phi)", "'sinc' is not a known function; use numbers, phi"),
        ("table(phi)", "Give a table"),
        ("Exp(phi)", "did you mean 'exp'"),
        ("log(phi, 2)", "log takes one argument"),
        ("exp(*phi)", "'*phi'"),
        ("m * phi", "'m' has no value"),
        ("2 phi", "write each product"),
        ("V = phi", "right-hand side"),
        ("", "cannot parse"),
        ("2 * pi", "Call the field phi"),
        ("phi" + "+1" * 1000, "at most 2,000"),
        ("(" * 900 + "phi" + ")" * 900, "formula: "),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_unsupported_syntax_is_rejected_with_its_cause(text, message):
    with pytest.raises(InputError) as error:
        Formula(text, {})
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("m", "does not use 'm'"),
        ("pi", "reserved"),
        ("lambda", "reserved"),
        (2, "not a valid name"),
    ],
)
def test_unused_or_misnamed_parameter_is_rejected(name, message):
    with pytest.raises(InputError, match=message):
        Formula("phi", {name: 1.0})


def build_expression_strategy(operands):
    calls = st.builds("{}({})".format, st.sampled_from([*FUNCTIONS, "-"]), operands)
    return calls | st.builds("({}{}{})".format, operands, st.sampled_from("+-*/^"), operands)


ATOMS = st.sampled_from(["phi", "pi", "0", "2", "0.5", "1e300", "1e-300", "999"])
TOKENS = [*FUNCTIONS, *"()[]{}+-*/^.,:;=<>@~'\"\\\0\n 019ej_", "phi", "**", "lambda", "for", "in"]
FIELD_VALUES = st.floats(allow_nan=False)


@settings(max_examples=400)
@given(st.text() | st.lists(st.sampled_from(TOKENS), max_size=12).map("".join), FIELD_VALUES)
def test_arbitrary_text_evaluates_or_raises_input_error(text, phi):
    for candidate in (text, f"phi*{text}"):
        try:
            formula = Formula(candidate, {})
        except InputError:
            continue
        assert [type(number) for number in formula(phi)] == [float, float]


@settings(max_examples=400)
@given(st.recursive(ATOMS, build_expression_strategy, max_leaves=12), FIELD_VALUES)
def test_arbitrary_arithmetic_gives_two_floats(text, phi):
    assert [type(number) for number in Formula(f"phi+{text}", {})(phi)] == [float, float]
