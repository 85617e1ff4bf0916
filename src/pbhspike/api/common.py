"""What the public functions share: their warnings."""

from collections.abc import Mapping

import numpy as np

from pbhspike.exceptions import warn_caller
from pbhspike.model.estimate import Estimate
from pbhspike.physics.capture.validity import Validity
from pbhspike.physics.flags import FLAG_DESCRIPTIONS
from pbhspike.physics.numerics import Floats, unwrap_scalar

_BOUNDING_FLAGS = ("near_horizon", "nonlinear")  # those that can make a value a bound


def warn_about_flags(validities: Mapping[str, Validity], bound: str = "an upper") -> None:
    """Raise one warning for a whole call, which names each flag and the results that have it.

    Parameters
    ----------
    validities : mapping
        The validity of each result, by the result's name in the message.
    bound : {"an upper", "a lower"}
        The kind of bound that a result is, if it is one.
    """
    subjects: dict[str, list[str]] = {}
    for subject, validity in validities.items():
        for flag in validity.flags.names:
            mask, is_bound = np.broadcast_arrays(validity.flags.has_any(flag), validity.is_bound)
            reason = f"{flag}, {FLAG_DESCRIPTIONS[flag]}"
            if flag in _BOUNDING_FLAGS and is_bound[mask].any():
                reason += f", and the value is {bound} bound"
            count = f" ({mask.sum():,} of {mask.size:,})" if mask.size > 1 else ""
            subjects.setdefault(reason, []).append(subject + count)
    if subjects:
        warn_caller(
            "; ".join(f"{', '.join(names)}: {reason}" for reason, names in subjects.items())
        )


def unwrap_estimate(subject: str, estimate: Estimate) -> Floats:
    """Return a writable copy of the value of `estimate`, and warn of its flags as `subject`."""
    warn_about_flags({subject: estimate.validity})
    return unwrap_scalar(estimate.value)
