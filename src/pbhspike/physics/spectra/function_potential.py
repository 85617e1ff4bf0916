"""An inflaton potential V(phi) that is given as a Python function."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbhspike.exceptions import InputError
from pbhspike.physics.numerics import FloatArray


def bind_parameters(
    name: str, function: Any, parameters: Mapping[str, float]
) -> Callable[[float], float]:
    """Wrap a user's function as one of phi alone, which returns NaN where it is undefined."""
    keywords = dict(parameters)

    def evaluate_function(phi: float) -> float:
        try:
            value = function(phi, **keywords)
            return math.nan if isinstance(value, complex) else float(value)
        except ArithmeticError, ValueError:
            return math.nan
        except TypeError as error:
            raise InputError(
                f"{name}: {error}. Give a function that takes phi, and the parameters by name, and "
                "returns one number."
            ) from error

    return evaluate_function


@dataclass(frozen=True)
class FunctionPotential:
    """V(phi) from Python functions, with the methods of a `Formula`.

    Parameters
    ----------
    compute_value : callable
        Maps phi to V, or to NaN where V is undefined.
    compute_slope : callable, optional
        Maps phi to dV / dphi. The default is a five-point finite difference.
    difference_step : float
        The step in phi of that difference.
    """

    compute_value: Callable[[float], float]
    compute_slope: Callable[[float], float] | None = None
    difference_step: float = 1e-4

    def __call__(self, phi: float) -> tuple[float, float]:
        """Return V and dV / dphi at `phi`."""
        compute_value, step = self.compute_value, self.difference_step
        if self.compute_slope is not None:
            return compute_value(phi), self.compute_slope(phi)
        near = compute_value(phi + step) - compute_value(phi - step)
        far = compute_value(phi + 2 * step) - compute_value(phi - 2 * step)
        return compute_value(phi), (8 * near - far) / (12 * step)

    def compute_values(self, phi: FloatArray) -> FloatArray:
        """Return V at each element of `phi`."""
        return np.vectorize(self.compute_value, otypes=[float])(phi)
