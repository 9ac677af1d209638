"""The flows that positions cause on a DC network. Each island's first zone absorbs their sum."""

import numpy as np
from numpy.typing import NDArray

from lastgate.clearing._balancing.problem import Link, Problem, islands


def scheduled_flows_kw(problem: Problem) -> list[int]:
    positions_kw = np.array([problem.positions_kw.get(zone, 0) for zone in problem.zones], float)
    return [round(kw) for kw in flows_kw(problem.zones, problem.links, positions_kw).tolist()]


def flows_kw(zones: list[str], lines: list[Link], positions_kw: NDArray[np.float64]) -> NDArray[np.float64]:
    """A row for each line, from a row for each zone. Each column is a case of its own."""
    free = [zone for _, *others in islands(zones, lines) for zone in others]
    incidence = np.array(
        [[(zone == line.from_zone) - (zone == line.to_zone) for zone in free] for line in lines], float
    )
    flow_per_angle = np.array([[line.susceptance] for line in lines], float) * incidence
    angles = np.linalg.solve(incidence.T @ flow_per_angle, positions_kw[[zones.index(zone) for zone in free]])
    return np.asarray(flow_per_angle @ angles, float)
