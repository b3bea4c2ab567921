from dataclasses import replace

import numpy as np
import pytest
from support.domain_texts import rover, saved

from epiplan import Domain
from epiplan.domains import problem_of
from epiplan.engines.local.evolution import evolved
from epiplan.engines.local.layout import Layout
from epiplan.engines.local.starts import Starts
from epiplan.engines.local.task import SharedParts

WALL = (2, 4, -1, 5)


def fault(plan):
    """How deep the rover gets into the wall or beyond the field, plus how far it ends from the goal."""
    place, speed, depth = np.zeros(2), np.zeros(2), 0.0
    for step in plan.steps:
        t, thrust = np.linspace(0, float(step.duration), 500), np.array(list(step.actions.values()), float)
        x, y = track = place[:, None] + np.outer(speed, t) + np.outer(thrust, t**2 / 2)
        inside = np.min([x - WALL[0], WALL[1] - x, y - WALL[2], WALL[3] - y], axis=0)
        depth = max(depth, inside.max(), (abs(track - 4) - 4).max())
        place, speed = track[:, -1], speed + thrust * t[-1]
    return depth + abs(place - 6).sum()


@pytest.mark.parametrize("total", [None, 9])
def test_bred_starts_get_round_a_wall_that_drawn_ones_do_not(tmp_path, total):
    problem = problem_of(Domain.read(saved(tmp_path, rover(WALL))), 3)
    shared = SharedParts(replace(problem, timing=replace(problem.timing, total=total)))
    layout = Layout(shared.problem, 3)
    starts = Starts(layout, np.random.default_rng(0))
    vectors = [evolved(shared, starts, lambda: None) for _ in range(5)]
    assert np.median([fault(layout.plan(each, 11)) for each in vectors]) < 1
    assert np.median([fault(layout.plan(starts.draw(None), 11)) for _ in range(50)]) > 5
    if total:
        assert [each[:3].sum() for each in vectors] == pytest.approx([total] * 5)
