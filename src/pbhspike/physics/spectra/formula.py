"""A parser for a user's inflaton potential V(phi), with forward-mode differentiation.

The text is compiled to instructions for a register machine, and is never run as Python code. Each
instruction acts on dual numbers (value, d value / d phi). Constant and repeated subexpressions are
evaluated once. Overflow gives infinity, and an undefined operation gives NaN.
"""

import ast
import keyword
import math
import warnings
from collections.abc import Collection, Hashable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pbhspike.exceptions import InputError
from pbhspike.physics.numerics import FloatArray, Floats
from pbhspike.physics.spectra.potential_table import PotentialTable
from pbhspike.physics.validation import format_suggestion

if TYPE_CHECKING:
    from pbhspike.physics.spectra.inflaton_kernels import Program

MAX_FORMULA_LENGTH = 2000
"""Maximum number of characters in a formula."""

TABLE_FUNCTION = "table"
"""The name by which a formula calls a tabulated potential."""

FUNCTIONS = (
    *("exp", "expm1", "log", "log10", "log2", "log1p", "sqrt", "cbrt", "abs"),
    *("sin", "cos", "tan", "cot", "sec", "csc", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "coth", "sech", "csch", "asinh", "acosh", "atanh", "erf", "erfc"),
)
"""The functions that a formula may call."""

# Other spellings of those functions. Any other similar name may denote a different function.
_ALIASES = {"ln": "log"} | {
    prefix + name: f"a{name}"
    for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    for prefix in ("arc", "ar")
}

_OPERATORS = ("Add", "Sub", "Mult", "Div", "Pow")  # the class names of their nodes in `ast`
_SYNTAX_HINT = f"Use numbers, phi, pi, parameters, + - * / ^ and {', '.join(FUNCTIONS)}."


def _normalize_text(text: str) -> str:
    if len(text) > MAX_FORMULA_LENGTH:
        raise InputError(
            f"formula: the text has {len(text):,} characters; give at most {MAX_FORMULA_LENGTH:,}."
        )
    return " ".join(text.replace("^", "**").split())


def _parse_expression(text: str) -> ast.expr:
    for character in text:
        if character == "#" or not " " <= character <= "~":
            raise InputError(f"formula: the character {character!r} is not allowed. {_SYNTAX_HINT}")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text, mode="eval").body
    except SyntaxError as error:
        start = max((error.offset or len(text)) - 10, 0)
        raise InputError(
            f"formula: cannot parse it near {text[start : start + 30]!r}. Check the brackets, "
            "write each product with *, and give only the right-hand side."
        ) from error
    except (RecursionError, MemoryError) as error:
        raise InputError("formula: the expression is nested too deeply. Simplify it.") from error


def find_parameter_names(text: str) -> list[str]:
    """Return the names that a formula needs as parameters.

    Parameters
    ----------
    text : str
        The formula.
    """
    nodes = list(ast.walk(_parse_expression(_normalize_text(text))))
    callees = {node.func for node in nodes if isinstance(node, ast.Call)}
    names = {node.id for node in nodes if isinstance(node, ast.Name) and node not in callees}
    return sorted(names - {"phi", "pi"})


def _resolve_call(call: ast.Call, name: str, functions: Collection[str]) -> str:
    """Validate a call, and return its function's name in `functions`."""
    if name == TABLE_FUNCTION and name not in functions:
        raise InputError(
            f"formula: the expression calls {name}, but there is none. Give a table of V(phi)."
        )
    if _ALIASES.get(name, name) not in functions:
        is_miscapitalised = name.lower() in (*functions, *_ALIASES)
        hint = f"did you mean {name.lower()!r}?" if is_miscapitalised else _SYNTAX_HINT
        raise InputError(f"formula: {name!r} is not a known function; {hint[0].lower()}{hint[1:]}")
    if len(call.args) != 1 or call.keywords:
        raise InputError(f"formula: {name} takes one argument; write {name}(x).")
    return _ALIASES.get(name, name)


def _validate_parameter_names(names: Collection[str]) -> None:
    for name in names:
        if not (isinstance(name, str) and name.isascii() and name.isidentifier()):
            raise InputError(
                f"parameters: {name!r:.40} is not a valid name; use ASCII letters and digits."
            )
        if name in ("phi", "pi") or keyword.iskeyword(name):
            raise InputError(f"parameters: the name {name!r} is reserved; use another, as {name}0.")


def _iter_tokens(
    text: str, values: Mapping[str, float], functions: Collection[str]
) -> Iterator[tuple[str, float]]:
    """Yield (opcode, operand) in the reverse of postfix order.

    An opcode is an operator, a function, "$name" for a named value, or "" for a literal.
    """
    pending = [_parse_expression(text)]  # iterative, since a long sum is a deep tree
    while pending:
        match node := pending.pop():
            case ast.Constant(value=int(x) | float(x)) if not isinstance(x, bool) and x < 1e308:
                yield "", float(x)
            case ast.Name(id=name) if name in values:
                yield f"${name}", values[name]
            case ast.Name(id=name):
                raise InputError(
                    f"formula: {name!r} has no value. Add it to the parameters, or "
                    + format_suggestion(name, values)
                )
            case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign, operand=operand):
                factor = ast.Constant(-1.0 if isinstance(sign, ast.USub) else 1.0)
                pending.append(ast.BinOp(operand, ast.Mult(), factor))
            case ast.BinOp(left=left, op=op, right=right) if type(op).__name__ in _OPERATORS:
                yield type(op).__name__, 0.0
                pending += [left, right]
            case ast.Call(func=ast.Name(id=name)):
                yield _resolve_call(node, name, functions), 0.0
                pending += node.args
            case _:
                source = ast.get_source_segment(text, node)
                raise InputError(f"formula: {source!r:.60} is not allowed. {_SYNTAX_HINT}")


type _Instruction = tuple[str, int, int, int]


def _compile_tokens(
    tokens: list[tuple[str, float]],
) -> tuple[list[float], list[_Instruction], list[_Instruction], int]:
    """Compile postfix tokens. Each distinct subexpression gets one register; the first is phi.

    Returns
    -------
    values : list of float
        The initial value of each register.
    constant_instructions, instructions : list of tuple
        Those that do not depend on phi, and those that do. Each has an opcode, the registers of
        its two operands, and the register of its result.
    result_register : int
        The register that holds V.
    """
    registers: dict[Hashable, int] = {"$phi": 0}
    values, varying_registers, stack = [math.nan], {0}, list[int]()
    constant_instructions: list[_Instruction] = []
    instructions: list[_Instruction] = []
    for opcode, operand in tokens:
        key: Hashable = opcode or operand
        if is_operation := opcode and not opcode.startswith("$"):
            right = stack.pop()
            left = stack.pop() if opcode in _OPERATORS else right
            key = opcode, left, right
        if key not in registers:
            registers[key] = result = len(values)
            values.append(operand)
            if is_operation and varying_registers.isdisjoint((left, right)):
                constant_instructions.append((opcode, left, right, result))
            elif is_operation:
                varying_registers.add(result)
                instructions.append((opcode, left, right, result))
        stack.append(registers[key])
    return values, constant_instructions, instructions, stack.pop()


class Formula:
    """A compiled formula for V(phi).

    Parameters
    ----------
    text : str
        Arithmetic in `phi`, `pi`, numbers, the parameters and `FUNCTIONS`. `^` is a power.
    parameters : mapping of str to float
        Values by name. The formula must use each of them.
    table : PotentialTable, optional
        The function `table`, which the formula must call.

    Raises
    ------
    InputError
        If the text is not such arithmetic, or a parameter is missing, unused or misnamed.
    """

    def __init__(
        self, text: str, parameters: Mapping[str, float], table: PotentialTable | None = None
    ) -> None:
        self._arguments = text, dict(parameters), table
        _validate_parameter_names(parameters)
        text = _normalize_text(text)
        values = {"phi": math.nan, "pi": math.pi} | {k: float(v) for k, v in parameters.items()}
        functions = FUNCTIONS if table is None else (*FUNCTIONS, TABLE_FUNCTION)
        tokens = list(_iter_tokens(text, values, functions))[::-1]
        opcodes = {opcode for opcode, _ in tokens}
        if table is not None and TABLE_FUNCTION not in opcodes:
            raise InputError(
                f"formula: the expression does not use the table. Call {TABLE_FUNCTION}(phi), or "
                "omit the table."
            )
        if "$phi" not in opcodes:
            raise InputError(
                "formula: the expression does not depend on the field. Call the field phi."
            )
        if unused := [name for name in parameters if f"${name}" not in opcodes]:
            raise InputError(
                f"parameters: the formula does not use {unused[0]!r}. Remove it, or check its "
                "spelling."
            )
        self._tokens, self._table = tokens, table

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, self._arguments

    @cached_property
    def program(self) -> Program:
        """The formula for the compiled interpreter, with its constants evaluated."""
        from pbhspike.physics.spectra import inflaton_kernels as kernels  # deferred: imports Numba

        def encode_instructions(rows: list[_Instruction]) -> Any:
            encoded = [(kernels.Opcode[opcode.lower()], *registers) for opcode, *registers in rows]
            return np.array(encoded, np.int64).reshape(-1, 4)

        values, constant_instructions, instructions, result = _compile_tokens(self._tokens)
        registers = np.column_stack([values, np.zeros(len(values))])
        table = (np.empty(0), np.empty((0, 0))) if self._table is None else self._table.polynomial
        constants = kernels.Program(
            encode_instructions(constant_instructions), registers, result, *table
        )
        kernels.evaluate_program(constants, np.zeros(1), 0.0, np.empty((2, 1)))
        return constants._replace(instructions=encode_instructions(instructions))

    def _evaluate_duals(self, phi: Floats, seed: float) -> FloatArray:
        from pbhspike.physics.spectra.inflaton_kernels import evaluate_program

        duals = np.empty((2, np.size(phi)))
        evaluate_program(self.program, np.array(phi, float).ravel(), seed, duals)
        return duals.reshape(2, *np.shape(phi))

    def __call__(self, phi: float) -> tuple[float, float]:
        """Return V and dV / dphi at `phi`. V is not finite where the formula is undefined."""
        value, slope = self._evaluate_duals(phi, 1.0).tolist()
        return value, slope

    def compute_values(self, phi: FloatArray) -> FloatArray:
        """Return V at each element of `phi`. It is not finite where the formula is undefined."""
        return self._evaluate_duals(phi, 0.0)[0]
