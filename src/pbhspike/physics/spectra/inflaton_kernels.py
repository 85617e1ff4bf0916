"""Compiled kernels for the inflaton: the interpreter of a formula, and the field's integrator.

They share a module, since Numba's cache misses a change to a callee in another file. For a
potential that is a Python function, the same integrator runs uncompiled.
"""

import math
from enum import IntEnum
from typing import Any, NamedTuple

from numba.extending import overload

from pbhspike.physics.compiler import FloatArray, IndexArray, build_jit_decorator

# The kernels allocate nothing. Counting references would take most of their time.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_compile = build_jit_decorator(**_OPTIONS)

Opcode = IntEnum(
    "Opcode",
    "add sub mult div pow exp expm1 log log10 log2 log1p sqrt cbrt abs sin cos tan cot sec csc "
    "asin acos atan sinh cosh tanh coth sech csch asinh acosh atanh erf erfc table",
)
"""The operations of a program, by their names in `formula.py`."""

# Above this, a denominator's derivative overflows, although the quotient's is negligible.
_MAX_DENOMINATOR = 1e290

MAX_EPSILON = 2.9
"""The integration stops here. Inflation may resume after epsilon exceeds 1, but V = 0 at 3."""

MAX_EFOLDS = 400.0
"""The integration stops after this many e-folds."""

MIN_POTENTIAL = 1e-290
"""Below this, V loses precision to underflow."""

SAMPLE_COUNT = 129
"""Number of values of V with which a step of full length is searched for a narrow feature."""

END_STAGE = 12
"""This stage of DOP853 is the end of the step. The later ones serve its dense output."""

_RELATIVE_TOLERANCE = 1e-10
_INITIAL_STEP, _MAX_STEP = 0.02, 0.25  # in e-folds
_MIN_RELATIVE_STEP = 2e-15
_MIN_SAMPLE_COUNT = 25  # for a short step; the median needs that many
_FEATURE_TOLERANCE = 1e-7  # of epsilon, for a relative fourth difference of V
_FEATURE_ROUND_OFF = 1e-13  # of that difference
_MIN_FEATURE_CONTRAST = 100.0  # over the median difference, which measures the noise in V


class Program(NamedTuple):
    """A formula, as instructions for a register machine on dual numbers (value, d / d phi).

    Attributes
    ----------
    instructions : ndarray
        Each row has an `Opcode`, the registers of two operands, and the register of the result.
        A function ignores its second operand.
    registers : ndarray
        One dual number per row. The first is phi.
    result_register : int
        The register that holds V after the instructions.
    knots, coefficients : ndarray
        The piecewise polynomial `table`: its breakpoints, and a row of coefficients for each
        piece, highest order first.
    """

    instructions: IndexArray
    registers: FloatArray
    result_register: int
    knots: FloatArray
    coefficients: FloatArray


class Outcome(IntEnum):
    """Why `integrate_field` has stopped."""

    STOPPED = 0  # the last step has a reversal, `MAX_EPSILON`, `phi_end` or `MAX_EFOLDS`
    STEP_UNDERFLOW = 1
    TOO_MANY_STEPS = 2


@_compile
def _evaluate_table(knots: FloatArray, coefficients: FloatArray, x: float) -> tuple[float, float]:
    """Return a piecewise polynomial and its derivative, or NaN outside its knots."""
    low, high = 0, len(knots) - 1
    if not knots[low] <= x <= knots[high]:
        return math.nan, math.nan
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if knots[middle] <= x else (low, middle)
    offset, value, slope = x - knots[low], 0.0, 0.0
    for column in range(coefficients.shape[1]):
        value, slope = value * offset + coefficients[low, column], slope * offset + value
    return value, slope


@_compile
def _evaluate_function(opcode: int, x: float) -> float:
    """Return the elementary function `opcode` at `x`."""
    match opcode:
        case Opcode.exp:
            return math.exp(x)
        case Opcode.expm1:
            return math.expm1(x)
        case Opcode.log:
            return math.log(x)
        case Opcode.log10:
            return math.log10(x)
        case Opcode.log2:
            return math.log2(x)
        case Opcode.log1p:
            return math.log1p(x)
        case Opcode.sqrt:
            return math.sqrt(x)
        case Opcode.cbrt:
            return math.copysign(abs(x) ** (1 / 3), x)
        case Opcode.abs:
            return abs(x)
        case Opcode.sin:
            return math.sin(x)
        case Opcode.cos:
            return math.cos(x)
        case Opcode.tan:
            return math.tan(x)
        case Opcode.cot:
            return 1 / math.tan(x)
        case Opcode.sec:
            return 1 / math.cos(x)
        case Opcode.csc:
            return 1 / math.sin(x)
        case Opcode.asin:
            return math.asin(x)
        case Opcode.acos:
            return math.acos(x)
        case Opcode.atan:
            return math.atan(x)
        case Opcode.sinh:
            return math.sinh(x)
        case Opcode.cosh:
            return math.cosh(x)
        case Opcode.tanh:
            return math.tanh(x)
        case Opcode.coth:
            return 1 / math.tanh(x)
        case Opcode.sech:
            return 1 / math.cosh(x)
        case Opcode.csch:
            return 1 / math.sinh(x)
        case Opcode.asinh:
            return math.asinh(x)
        case Opcode.acosh:
            return math.acosh(x)
        case Opcode.atanh:
            return math.atanh(x)
        case Opcode.erf:
            return math.erf(x)
    return math.erfc(x)


@_compile
def _differentiate_function(opcode: int, x: float, y: float) -> float:
    """Return the derivative of the elementary function `opcode` at `x`, where its value is `y`."""
    match opcode:
        case Opcode.exp:
            return y
        case Opcode.expm1:
            return math.exp(x)
        case Opcode.log:
            return 1 / x
        case Opcode.log10:
            return 1 / (x * math.log(10.0))
        case Opcode.log2:
            return 1 / (x * math.log(2.0))
        case Opcode.log1p:
            return 1 / (1 + x)
        case Opcode.sqrt:
            return 0.5 / y
        case Opcode.cbrt:
            return 1 / (3 * y * y)
        case Opcode.abs:
            return math.copysign(1.0, x)
        case Opcode.sin:
            return math.cos(x)
        case Opcode.cos:
            return -math.sin(x)
        case Opcode.tan:
            return 1 + y * y
        case Opcode.cot:
            return -1 - y * y
        case Opcode.sec:
            return y * math.tan(x)
        case Opcode.csc:
            return -y / math.tan(x)
        case Opcode.asin:
            return 1 / math.sqrt(1 - x * x)
        case Opcode.acos:
            return -1 / math.sqrt(1 - x * x)
        case Opcode.atan:
            return 1 / (1 + x * x)
        case Opcode.sinh:
            return math.cosh(x)
        case Opcode.cosh:
            return math.sinh(x)
        case Opcode.tanh:
            return math.cosh(x) ** -2.0
        case Opcode.coth:
            return -(math.sinh(x) ** -2.0)
        case Opcode.sech:
            return -y * math.tanh(x)
        case Opcode.csch:
            return -y / math.tanh(x)
        case Opcode.asinh:
            return 1 / math.hypot(1.0, x)
        case Opcode.acosh:
            return 1 / math.sqrt(x * x - 1)
        case Opcode.atanh:
            return 1 / (1 - x * x)
    return (2 if opcode == Opcode.erf else -2) / math.sqrt(math.pi) * math.exp(-x * x)


@_compile
def _multiply_factors(a: float, b: float) -> float:
    """Multiply with 0 * inf = 0: in a derivative, an underflow dominates an overflow."""
    return a * b if a != 0 and b != 0 else 0.0


@_compile
def _divide_duals(a: float, da: float, b: float, db: float) -> tuple[float, float]:
    if b == 0:
        return math.nan, math.nan
    if abs(b) > _MAX_DENOMINATOR and abs(a) <= _MAX_DENOMINATOR:
        return 0.0, 0.0
    return a / b, (da - _multiply_factors(a / b, db)) / b


@_compile
def _exponentiate_duals(a: float, da: float, b: float, db: float) -> tuple[float, float]:
    if b == 2 and db == 0:  # the commonest power
        return a * a, _multiply_factors(2 * a, da)
    value = a**b
    slope = _multiply_factors(b * a ** (b - 1), da) if da != 0 and b != 0 else 0.0
    if db != 0 and value != 0:
        slope += value * math.log(a) * db
    return value, slope


@_compile
def _run_program(program: Program, phi: float, seed: float) -> tuple[float, float]:
    """Return V, and `seed` times dV / dphi. A `seed` of 0 skips the costly derivatives."""
    instructions, registers, result_register, knots, coefficients = program
    registers[0, 0], registers[0, 1] = phi, seed
    for row in range(len(instructions)):
        opcode, left, right = instructions[row, 0], instructions[row, 1], instructions[row, 2]
        a, da = registers[left, 0], registers[left, 1]
        b, db = registers[right, 0], registers[right, 1]
        match opcode:
            case Opcode.add:
                value, slope = a + b, da + db
            case Opcode.sub:
                value, slope = a - b, da - db
            case Opcode.mult:
                value, slope = a * b, _multiply_factors(da, b) + _multiply_factors(a, db)
            case Opcode.div:
                value, slope = _divide_duals(a, da, b, db)
            case Opcode.pow:
                value, slope = _exponentiate_duals(a, da, b, db)
            case Opcode.table:
                value, slope = _evaluate_table(knots, coefficients, a)
                slope = _multiply_factors(slope, da)
            case _:
                value, slope = _evaluate_function(opcode, a), 0.0
                if da != 0:
                    slope = _multiply_factors(_differentiate_function(opcode, a, value), da)
        registers[instructions[row, 3], 0], registers[instructions[row, 3], 1] = value, slope
    return registers[result_register, 0], registers[result_register, 1]


@_compile
def evaluate_program(program: Program, phi: FloatArray, seed: float, duals: FloatArray) -> None:
    """Evaluate a formula.

    Parameters
    ----------
    program : Program
        The formula. Its registers are overwritten.
    phi : ndarray
        Field values, in one dimension.
    seed : float
        1 to compute dV / dphi too, and otherwise 0.
    duals : ndarray
        Receives the rows V and `seed` times dV / dphi.
    """
    for index in range(len(phi)):
        duals[0, index], duals[1, index] = _run_program(program, phi[index], seed)


def _evaluate_potential(potential: Any, phi: float, seed: float) -> tuple[float, float]:
    """Evaluate a `FunctionPotential` as `_run_program` does a `Program`."""
    if not math.isfinite(phi):
        return math.nan, math.nan
    return potential(float(phi)) if seed else (potential.compute_value(float(phi)), 0)


@overload(_evaluate_potential, jit_options=_OPTIONS, strict=False)
def _select_compiled_evaluation(potential: Any, phi: Any, seed: Any) -> Any:
    return lambda potential, phi, seed: _run_program(potential, phi, seed)


@_compile
def _is_resolved(
    potential: Any, start: float, end: float, epsilon: float, samples: FloatArray
) -> bool:
    """Return whether V has no feature that is much narrower than the range from `start` to `end`.

    Such a feature is an outlier among the fourth differences of V. A relative change of V changes
    epsilon by three times as much, so the tolerance is proportional to epsilon.
    """
    for index in range(len(samples)):
        phi = start + (end - start) * index / (len(samples) - 1)
        samples[index] = _evaluate_potential(potential, phi, 0.0)[0]
    difference_count, scale, largest = len(samples) - 4, 1 / samples[0], 0.0
    for i in range(difference_count):
        outer, inner = samples[i] + samples[i + 4], samples[i + 1] + samples[i + 3]
        samples[i] = abs((outer - 4 * inner + 6 * samples[i + 2]) * scale)
        if not math.isfinite(samples[i]):
            return False
        largest = max(largest, samples[i])
    # The excess over the tolerance must be under _MIN_FEATURE_CONTRAST times the median.
    excess, comparable_count = largest - _FEATURE_TOLERANCE * epsilon - _FEATURE_ROUND_OFF, 0
    for i in range(difference_count):
        if _MIN_FEATURE_CONTRAST * samples[i] > excess:
            comparable_count += 1
    return 2 * comparable_count > difference_count


@_compile
def _sum_stages(weights: FloatArray, rates: FloatArray, count: int) -> tuple[float, float]:
    """Return the weighted sums of phi' and phi'' over the first `count` stages."""
    velocity = acceleration = 0.0
    for stage in range(count):
        velocity += weights[stage] * rates[stage, 0]
        acceleration += weights[stage] * rates[stage, 1]
    return velocity, acceleration


@_compile
def _estimate_error(
    weights: FloatArray, rates: FloatArray, states: FloatArray, round_off: float
) -> float:
    """Return the error per e-fold over the tolerance, from DOP853's estimates of orders 5 and 3."""
    fifth = third = 0.0
    for i in range(2):
        scale = round_off + _RELATIVE_TOLERANCE * max(abs(states[0, i]), abs(states[1, i]))
        fifth += (_sum_stages(weights[0], rates, len(rates))[i] / scale) ** 2
        third += (_sum_stages(weights[1], rates, len(rates))[i] / scale) ** 2
    return 0.0 if fifth == 0 else fifth / math.sqrt(2 * (fifth + 0.01 * third))


@_compile
def integrate_field(
    potential: Any,
    phi_end: float,
    round_off: float,
    tableau: FloatArray,
    efolds: FloatArray,
    states: FloatArray,
    rates: FloatArray,
    samples: FloatArray,
) -> tuple[Outcome, int, bool]:
    """Integrate the field by DOP853, and halve any step that does not resolve V.

    The error estimate of DOP853 alone misses a feature that lies between its stages.

    Parameters
    ----------
    potential : Program or FunctionPotential
        The latter needs the uncompiled function, `integrate_field.py_func`.
    phi_end : float
        The integration stops beyond this value; NaN for none.
    round_off : float
        Absolute tolerance.
    tableau : ndarray
        A row of weights for each stage, and then those of the two error estimates.
    efolds, states : ndarray
        Receive N and (phi, phi') after each step. Their first entries are the initial values.
    rates : ndarray
        Receives (phi', phi'') for each step and stage. Its length limits the attempted steps.
    samples : ndarray
        A buffer of `SAMPLE_COUNT` numbers. If it is empty, no step is searched for features.

    Returns
    -------
    outcome : Outcome
        Why the integration has stopped.
    step_count : int
        Number of accepted steps.
    has_narrow_feature : bool
        Whether a step had to be halved.
    """
    count, step, max_growth, has_narrow_feature = 0, _INITIAL_STEP, 10.0, False
    stage_count = rates.shape[1]
    for _ in range(len(rates)):
        if step < _MIN_RELATIVE_STEP * (1 + efolds[count]):
            return Outcome.STEP_UNDERFLOW, count, has_narrow_feature
        efolds[count + 1] = min(efolds[count] + min(step, _MAX_STEP), MAX_EFOLDS)
        step = efolds[count + 1] - efolds[count]
        phi, velocity = states[count, 0], states[count, 1]
        for stage in range(stage_count):
            phi_rate, velocity_rate = _sum_stages(tableau[stage], rates[count], stage)
            stage_phi, stage_velocity = phi + step * phi_rate, velocity + step * velocity_rate
            value, slope = _evaluate_potential(potential, stage_phi, 1.0)
            # A trial step may overshoot to where V is undefined. NaN makes it shorter.
            log_slope = slope / value if MIN_POTENTIAL < value < math.inf else math.nan
            rates[count, stage, 0] = stage_velocity
            rates[count, stage, 1] = (stage_velocity**2 / 2 - 3) * (stage_velocity + log_slope)
            if stage == END_STAGE:
                states[count + 1, 0], states[count + 1, 1] = stage_phi, stage_velocity
        error = step * _estimate_error(
            tableau[stage_count:], rates[count], states[count:], round_off
        )
        growth = 0.9 * (error + 1e-30) ** -0.125
        new_phi, new_velocity = states[count + 1, 0], states[count + 1, 1]
        spacing = (step if has_narrow_feature else _MAX_STEP) / (SAMPLE_COUNT - 1)
        buffer = samples[: max(math.ceil(step / spacing) + 1, _MIN_SAMPLE_COUNT)]
        if not error < 1:
            step, max_growth = step * (growth if growth > 0.2 else 0.2), 1.0
        elif len(buffer) and not _is_resolved(potential, phi, new_phi, velocity**2 / 2, buffer):
            step, has_narrow_feature = step / 2, True
        else:
            count, step, max_growth = count + 1, step * min(growth, max_growth), 10.0
            if (
                new_velocity * velocity <= 0
                or new_velocity**2 / 2 >= MAX_EPSILON
                or (new_phi - phi_end) * (phi - phi_end) <= 0
                or efolds[count] == MAX_EFOLDS
            ):
                return Outcome.STOPPED, count, has_narrow_feature
    return Outcome.TOO_MANY_STEPS, count, has_narrow_feature
