"""A compartmental model as equations: flows, spread over the groups, under the options' effects."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

from epiplan.formulas.conditions import Comparison, Constraint, comparisons, rebuilt
from epiplan.formulas.expression import ONE, ZERO, Expr, number, symbol, total
from epiplan.formulas.parser import Functions, mentioned, parse_expression
from epiplan.scenario.file.calendar import Calendar
from epiplan.scenario.file.folder import Folder
from epiplan.scenario.file.presets import OPTIONAL, preset
from epiplan.scenario.file.schema import Dated, Flow, Spec
from epiplan.scenario.model.controls import Control
from epiplan.scenario.model.groups import Population
from epiplan.scenario.model.names import Vocabulary, bound, bound_limit, check_name
from epiplan.scenario.model.options import Options
from epiplan.scenario.model.parameters import Parameters, Value, switched
from epiplan.system.errors import InputError, located, suggestion

MAX_STATES = 1000
R0_PER_BETA = "R0@beta"
"""The parameter that turns R0 into beta. Each draw has its own."""
_TOTAL = "total_"
_EVERYWHERE = "#"


@dataclass(frozen=True)
class Transfer:
    """One flow in one group. An end that is None lies outside the model."""

    place: str
    source: str | None
    target: str | None
    rate: Expr


class Model:
    def __init__(
        self, spec: Spec, calendar: Calendar, population: Population, options: Options, folder: Folder
    ) -> None:
        self.population, controls = population, {each.spec.name: each for each in options.controls}
        self.groups = range(len(population.names))
        self.flows, given = _flows(spec, [float(share) for share in population.shares], controls)
        ends = [end for _, flow in self.flows for end in (flow.source, flow.to) if end is not None]
        self.compartments = list(dict.fromkeys(ends))
        self.states = [state for name in self.compartments for state in population.each(name)]
        self.rate_names = list(dict.fromkeys(name for _, flow in self.flows for name in flow.name))
        uses_beta = any("beta" in mentioned(str(flow.rate)) for _, flow in self.flows)
        self.from_r0 = uses_beta and "R0" in (*given, *controls) and "beta" not in (*given, *controls)
        if uses_beta and "R0" in given and "beta" in given and "R0" not in formula_names(spec, self.flows):
            raise InputError("R0 and beta both give the transmission rate. Keep one.", "parameters")
        if self.from_r0:
            given["beta"] = symbol("R0") / symbol(f"={R0_PER_BETA}")
        self._check_names(given, controls)
        self.parameters = Parameters(given, options.effects, options.controls, population, calendar, folder)
        names = [*self.compartments, *given, *controls]
        totals = [_TOTAL + name for name in self.rate_names]
        self._outputs = Vocabulary.of(population, [*names, *self.rate_names, *totals])
        self._inside = Vocabulary.of(population, names)
        self._met: list[Expr] = []
        self._rates = [self._rate(place, flow) for place, flow in self.flows]
        self._mixing = self._contact_factors(options)
        self._pressure: dict[tuple[str, int, bool], Expr] = {}
        self.transfers = self.spread()
        self.totals: dict[str, Expr] = {}
        """The running totals that some formula has named, with their daily rates."""

    def _check_names(self, given: Iterable[str], controls: Mapping[str, Control]) -> None:
        if len(self.states) > MAX_STATES:
            message = f"there are {len(self.states)} compartments in all, over the limit of {MAX_STATES}."
            raise InputError(f"{message} Use fewer compartments or groups.", "model")
        used: dict[str, str] = {}
        for place, flow in self.flows:
            if flow.source == flow.to:
                raise InputError("from and to are the same. Name two different compartments.", place)
            for end in (flow.source, flow.to):
                if end is not None:
                    check_name(end, place, {})
                    used[end] = "a compartment"
        for name in self.rate_names:
            place = next(place for place, flow in self.flows if name in flow.name)
            for each in (name, _TOTAL + name):
                check_name(each, f"{place}.name", used)
                used[each] = "the name of a flow or of its total"
        for name in given:
            check_name(name, f"parameters.{name}", used)
        for name, control in controls.items():
            check_name(name, f"{control.place}.name", used)

    def _rate(self, place: str, flow: Flow) -> Expr:
        def contacts(quantity: Expr) -> Expr:
            self._met.append(quantity)
            return symbol(f"@{len(self._met) - 1}")

        def everywhere(quantity: Expr) -> Expr:
            self._met.append(quantity)
            return symbol(f"{_EVERYWHERE}{len(self._met) - 1}")

        functions = {"contacts": contacts, "everywhere": everywhere}
        return self._inside.expression(flow.rate, f"{place}.rate", functions)

    def _contact_factors(self, options: Options) -> dict[str, Expr]:
        factors = dict.fromkeys(filter(None, (*self.population.contacts, *self.population.names)), ONE)
        for place, option in options.places:
            for name, value in option.contacts.items():
                with located(f"{place}.contacts"):
                    if name not in factors:
                        raise InputError(f'no setting or group "{name}". {suggestion(name, factors)}')
                    formula = self.parameters.vocabulary.expression(value, f"{place}.contacts.{name}")
                    factors[name] *= switched(
                        options.active(option), self.parameters.bind(formula, None, False)
                    )
        return factors

    def _contacts(self, i: int, j: int, live: bool) -> Expr:
        names, factors = self.population.names, self._mixing if live else {}
        settings = self.population.contacts.items()
        daily = total(factors.get(name, ONE) * matrix[i][j] for name, matrix in settings)
        scale = factors.get(names[i], ONE) * factors.get(names[j], ONE)
        return scale * (daily if settings else number(self.population.shares[j]))

    def _meaning(self, name: str, group: int | None, live: bool = True) -> Expr:
        groups = self.groups if group is None else [group]
        if name in self.compartments:
            return total(symbol(self.population.tagged(name, each)) for each in groups)
        if name in self.rate_names:
            rates = [
                rate for rate, (_, flow) in zip(self._rates, self.flows, strict=True) if name in flow.name
            ]
            return total(self._bound(rate, each, live) for rate in rates for each in groups)
        if name.removeprefix(_TOTAL) in self.rate_names:
            state = name if group is None else self.population.tagged(name, group)
            self.totals[state] = self._meaning(name.removeprefix(_TOTAL), group)
            return symbol(state)
        if name.startswith(_EVERYWHERE):
            return total(self._bound(self._met[int(name[1:])], each, live) for each in self.groups)
        if name.startswith("@") and group is not None:
            if (name, group, live) not in self._pressure:
                met = self._met[int(name[1:])]
                terms = (self._contacts(group, j, live) * self._bound(met, j, live) for j in self.groups)
                self._pressure[name, group, live] = total(terms)
            return self._pressure[name, group, live]
        return self.parameters.meaning(name, group, live)

    def _bound(self, formula: Expr, group: int | None, live: bool = True) -> Expr:
        return bound(formula, self.population, group, partial(self._meaning, live=live))

    def spread(self, live: bool = True) -> list[Transfer]:
        """Every flow in every group. Unless `live`, no level or measure acts."""
        tagged = self.population.tagged
        return [
            Transfer(
                place,
                flow.source and tagged(flow.source, group),
                flow.to and tagged(flow.to, group),
                self._bound(rate, group, live),
            )
            for (place, flow), rate in zip(self.flows, self._rates, strict=True)
            for group in self.groups
        ]

    def parsed(self, text: str, extra: Mapping[str, Expr], functions: Functions) -> Expr:
        """A formula about the whole population, with more names and functions. `summed` gives it meaning."""
        return parse_expression(text, self._outputs.symbols | dict(extra), functions)

    def summed(self, formula: Expr) -> Expr:
        return self._bound(formula, None)

    def quantity(self, text: str, place: str) -> Expr:
        """A formula about the whole population: compartments and flows are summed over the groups."""
        with located(place):
            return self.summed(self._outputs.expression(text, place))

    def limit(self, text: str, place: str) -> Constraint:
        condition = self._outputs.condition(text, place)
        if any(each.relation == "==" for each in comparisons(condition)):
            raise InputError(f'"{text}" asks for an exact value. Use <= or >=.', place)
        with located(place):
            limit = bound_limit(condition, " ".join(text.split()), self.population, self._meaning)
        return Constraint(rebuilt(limit.condition, self._quantity_first), limit.label)

    def _quantity_first(self, each: Comparison) -> Comparison:
        states = {*self.states, *self.totals}
        if states.isdisjoint(each.left.names) and not states.isdisjoint(each.right.names):
            return Comparison(each.right, ">=" if each.relation == "<=" else "<=", each.left)
        return each

    @property
    def closed(self) -> bool:
        """Whether nobody enters from outside, so that no compartment can exceed the population."""
        return all(flow.source is not None for _, flow in self.flows)


def slopes(states: Iterable[str], transfers: Iterable[Transfer]) -> dict[str, Expr]:
    change = dict.fromkeys(states, ZERO)
    for each in transfers:
        if each.source is not None:
            change[each.source] -= each.rate
        if each.target is not None:
            change[each.target] += each.rate
    return change


def formula_names(spec: Spec, flows: Iterable[tuple[str, Flow]]) -> set[str]:
    """The names that some text of the scenario mentions. Setting or scaling a name is no use of it."""

    def texts(value: object) -> Iterator[str]:
        if isinstance(value, str):
            yield value
        elif isinstance(value, dict | list):
            for each in value.values() if isinstance(value, dict) else value:
                yield from texts(each)

    written = texts(spec.model_dump(exclude={"name", "labels", "cost_unit"}, warnings=False))
    return set(mentioned(" ".join([*written, *(str(flow.rate) for _, flow in flows)])))


Given = dict[str, Value | Dated | Expr]


def _flows(
    spec: Spec, shares: list[float], controls: Mapping[str, Control]
) -> tuple[list[tuple[str, Flow]], Given]:
    """The preset's flows and then the file's own, each with its place; and all parameters."""
    own = [(f"model.flows[{i}]", flow) for i, flow in enumerate(spec.model.flows)]
    if spec.model.preset is None:
        if not own:
            raise InputError('has no flows. List them, or set preset = "seir".', "model")
        return own, dict(spec.parameters)
    if "doses_per_day" in controls and controls["doses_per_day"].group is not None:
        shares = [1.0]  # Each group's doses are decided outright.
    flows, defaults = preset(spec.model.preset, [*spec.parameters, *controls], shares)
    given: Given = {**{name: x for name, x in defaults.items() if name not in controls}, **spec.parameters}
    ends = {end for flow in flows for end in (flow.source, flow.to)}
    needed = {name: None for flow in flows for name in mentioned(str(flow.rate)) if name not in ends}
    _check_preset(
        spec, [name for name in needed if name not in ("N", "contacts", "everywhere")], [*given, *controls]
    )
    return [(f"model.preset, flow from {flow.source} to {flow.to}", flow) for flow in flows] + own, given


def _check_preset(spec: Spec, needed: list[str], given: list[str]) -> None:
    # A misspelt optional parameter would silently leave its default in place.
    elsewhere = set(
        mentioned(str(spec.model_dump(exclude={"parameters", "labels", "cost_unit"}, warnings=False)))
    )
    elsewhere.update(mentioned(str(list(spec.parameters.values()))))
    for name in spec.parameters:
        if name not in (*needed, *OPTIONAL) and name not in elsewhere:
            message = f'nothing uses "{name}". {suggestion(name, (*needed, *OPTIONAL))}'
            raise InputError(message, f"parameters.{name}")
    missing = [name for name in needed if name not in given and (name != "beta" or "R0" not in given)]
    if missing:
        listed = ", ".join("R0 (or beta)" if name == "beta" else name for name in missing)
        raise InputError(f"the {spec.model.preset} preset needs {listed}. Add what is missing.", "parameters")
