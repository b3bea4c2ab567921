"""A valid constraint on how a continuous path gets from one alternative of an `or` to another.

Take an alternative that holds as the step begins, and the last moment at which it holds. Unless that
is the step's end, another holds then too, since each holds on a closed set of moments. Go on in the
same way. No alternative returns, so a chain no longer than their number reaches the end. Its moments
are variables, which no fixed moments could replace: a path would slip between those through a thin wall.
"""

import math
from collections.abc import Callable

from epiplan.engines.scip.program.builder import combined
from epiplan.engines.scip.program.encoder import Encoder, Scope
from epiplan.engines.scip.program.solver import Terms
from epiplan.formulas.conditions import Condition

MAX_LINKS = 6


def impose_crossing(
    encoder: Encoder, condition: Condition, links: int, length: Terms, scope_at: Callable[[Terms], Scope]
) -> None:
    """`links` is the number of alternatives, and `scope_at` gives the scope after a time in the step."""
    model = encoder.model
    size = max(map(abs, length.values()), default=1.0)
    inner = [model.variable((0, model.span(length)[1]), size=size) for _ in range(links - 1)]
    moments = [{}, *inner, length]
    limits = [encoder.limits(condition, scope_at(moment)) for moment in moments]
    chain = [model.one_of(links, 1) for _ in range(links)]
    for j, switches in enumerate(chain):
        model.require(combined((1, moments[j + 1]), (-1, moments[j])), 0, math.inf, lift=False)
        for i, switch in enumerate(switches):
            model.when(switch, [*limits[j][i], *limits[j + 1][i]])
    # A short chain is padded by repeating its first link at time 0, and in no other way.
    padded: Terms = {(): 1.0}
    for j in range(1, links):
        repeats = model.variable((0, 1), 1)
        model.require(combined((1, padded), (-1, repeats)), 0, math.inf, lift=False)
        model.when(repeats, [model.limit(moments[j], 0, 0)])
        for i in range(links):
            model.require(
                combined((1, chain[j][i]), (-1, chain[j - 1][i]), (1, repeats)), -math.inf, 1, lift=False
            )
            for earlier in chain[:j]:
                model.require(
                    combined((1, chain[j][i]), (1, earlier[i]), (-1, repeats)), -math.inf, 1, lift=False
                )
        padded = repeats
