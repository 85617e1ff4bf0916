"""CPU time of a detectability ratio, including the set-up of its inspiral.

python benchmarks/detection.py
"""

import numpy as np
from timing import measure_cost, measure_unit, print_ratio

from pbhspike import schwarzschild_radius_pc
from pbhspike.physics.detection.chirp import Chirp
from pbhspike.physics.detection.dephasing import DephasingModel
from pbhspike.physics.detection.detectors import select_default_detector

R_OVER_RS = np.geomspace(10, 1e4, 31)
DENSITY = 1e22 * (R_OVER_RS / 100) ** -1.5
DENSITY_WITH_BAND = DENSITY, DENSITY / 3 * R_OVER_RS**-0.1, DENSITY * 3 * R_OVER_RS**0.1


def measure_margins(heavy_mass: float, unit_seconds: float) -> None:
    detector = select_default_detector(heavy_mass)
    r_pc = R_OVER_RS * schwarzschild_radius_pc(heavy_mass)

    def build_model() -> DephasingModel:
        return DephasingModel(Chirp(heavy_mass, detector))

    cost = measure_cost(lambda: build_model().compute_dephasing(r_pc, DENSITY), repeats=5)
    print_ratio(f"one margin, {detector.title}", cost.cpu, unit_seconds)
    cost = measure_cost(lambda: build_model().compute_margins(r_pc, DENSITY_WITH_BAND), repeats=5)
    print_ratio(f"a margin and both edges of its band, {detector.title}", cost.cpu, unit_seconds)


if __name__ == "__main__":
    unit = measure_unit()
    for mass in (1.0, 1e3):
        measure_margins(mass, unit.cpu)
