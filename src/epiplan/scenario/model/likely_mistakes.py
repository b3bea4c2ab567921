"""Warnings about scenarios that are legal, but look like a slip and would give a confident, useless plan."""

from collections.abc import Iterator

from epiplan.formulas.parser import mentioned
from epiplan.scenario.file.presets import DOSED
from epiplan.scenario.file.schema import Spec
from epiplan.scenario.model.equations import Model, formula_names
from epiplan.scenario.model.options import Options


def likely_mistakes(spec: Spec, model: Model, options: Options) -> Iterator[str]:
    yield from _compartments(spec, model)
    own = [*(str(flow.rate) for flow in spec.model.flows), *spec.limits.always, *spec.limits.at_end]
    named = mentioned(" ".join([*own, spec.objective.minimize]))
    if spec.model.preset and DOSED in model.compartments and "S" in named and DOSED not in named:
        yield f"S leaves out those whom a vaccine did not protect. For all who are susceptible: S + {DOSED}."
    used = formula_names(spec, model.flows) | ({"R0"} if model.from_r0 else set())
    for place, option in options.places:
        for name in (*option.set, *option.scale):
            if name not in used:
                yield f"{place} changes {name}, which no formula uses, so that has no effect."
    acting = frozenset().union(*(each.rate.names for each in model.transfers))
    named = mentioned(" ".join([*spec.limits.always, *spec.limits.at_end, spec.objective.minimize]))
    for control in options.controls:
        if control.felt not in acting and {control.name, control.spec.name}.isdisjoint(named):
            yield f"No flow, limit or objective uses the control {control.spec.name}, so it has no effect."


def _compartments(spec: Spec, model: Model) -> Iterator[str]:
    first, *others = model.compartments
    entered = {flow.to for _, flow in model.flows}
    limited = set(mentioned(" ".join(spec.limits.always)))
    elsewhere = spec.fit is not None or spec.uncertainty is not None
    filled = {name for name, value in spec.initial.items() if value}
    seen = {first.casefold(): first}
    for name in others:
        if (twin := seen.setdefault(name.casefold(), name)) != name:
            yield f"{twin} and {name} are two different compartments. Check the spelling in model.flows."
        elif name not in entered and (name in limited or not (elsewhere or name in filled)):
            yield f"No flow enters {name}. Check the spelling of each to in model.flows."
    if not elsewhere and model.closed and filled <= {first}:
        yield f"Everybody starts in {first}. Unless a flow brings in cases, give some in [initial]."
