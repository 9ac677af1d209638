"""The flows that positions cause on a DC network. Each island's first zone absorbs their sum."""

import numpy as np

from lastgate.clearing._balancing.problem import Problem, islands


def scheduled_flows_kw(problem: Problem) -> list[int]:
    zones = [zone for _, *others in islands(problem.zones, problem.links) for zone in others]
    incidence = np.array(
        [[(zone == line.from_zone) - (zone == line.to_zone) for zone in zones] for line in problem.links],
        float,
    )
    flow_per_angle = np.array([[line.susceptance] for line in problem.links], float) * incidence
    positions_kw = np.array([problem.positions_kw.get(zone, 0) for zone in zones], float)
    angles = np.linalg.solve(incidence.T @ flow_per_angle, positions_kw)
    return [round(kw) for kw in (flow_per_angle @ angles).tolist()]
