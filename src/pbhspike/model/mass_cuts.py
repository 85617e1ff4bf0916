"""The variants that a prediction compares: light PBHs of one mass, and cuts of their heavy tail."""

import math
from dataclasses import dataclass
from typing import Literal

from pbhspike.model.cache import ResultStore
from pbhspike.model.capture import build_scenario
from pbhspike.model.formation import select_populations
from pbhspike.parameters.stages import ModelParameters

_CUTS_OVER_CENTRAL_MASS = (1e2, 1e4, 1e6)
_MIN_CUT_SEPARATION = 3  # from the model's own cut, as a ratio


@dataclass(frozen=True)
class MassCutVariant:
    """A model with `one` light mass, its mass function up to a `cut`, or the `whole` of it."""

    kind: Literal["one", "cut", "whole"]
    cut_msun: float
    parameters: ModelParameters


def build_mass_cut_variants(
    store: ResultStore, parameters: ModelParameters
) -> list[MassCutVariant]:
    """Return the variants of a model, all in the cosmological convention.

    They share one simulation, and the last is the model itself. There are none without a spike.
    """
    parameters = parameters.replace_options(convention="cosmological")
    heavy, light = select_populations(store, parameters)
    if not (heavy and light):
        return []
    scenario = build_scenario(store, parameters)
    if not scenario.light_masses:
        return [MassCutVariant("one", math.nan, parameters)]

    enclosed_mass = scenario.compute_enclosed_light_mass(scenario.r_sp_pc)
    model_cut = float(scenario.light_masses.compute_effective_masses(enclosed_mass).cut)
    cuts = [float(light.mass) * factor for factor in _CUTS_OVER_CENTRAL_MASS]
    single_mass = parameters.replace_options(
        light_mass=light.mass, light_fraction=min(float(light.fraction), 1), mass_cut=None
    )
    return [
        MassCutVariant("one", math.nan, single_mass),
        *(
            MassCutVariant("cut", cut, parameters.replace_options(mass_cut=cut))
            for cut in cuts
            if _MIN_CUT_SEPARATION * cut < model_cut
        ),
        MassCutVariant("whole", model_cut, parameters),
    ]
