"""Conventions, which select the infall model and the formulas of a result.

`published` uses the formulas as arXiv:2606.25031 prints them, and `derived` the values of its
integrals. `cosmological` follows each shell from the Hubble flow, through radiation-era tides.
"""

from typing import Literal, get_args

# Plain aliases, since `get_args` does not resolve a `type` statement.
Convention = Literal["published", "derived", "cosmological"]
CONVENTIONS: tuple[Convention, ...] = get_args(Convention)

# The two variants of the paper's model, and the variant that each convention is based on.
Formulas = Literal["published", "derived"]
PAPER_CONVENTIONS: tuple[Formulas, ...] = get_args(Formulas)
FORMULAS_BY_CONVENTION: dict[Convention, Formulas] = {
    "published": "published",
    "derived": "derived",
    "cosmological": "derived",
}

# The time at which delta_cdm is evaluated. The paper uses matter-radiation equality.
Epoch = Literal["equality", "turn_around"]
EPOCHS: tuple[Epoch, ...] = get_args(Epoch)
