"""From a description to a `Problem`: names are looked up, and equations solved for what they define."""

import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from epiplan.domains.boundaries import with_first_step, with_step_ends
from epiplan.domains.comparisons import closed_on_whole_numbers, with_sizes
from epiplan.domains.description import NEXT, Description, Statement
from epiplan.domains.fast_states import with_fast_states_solved
from epiplan.domains.isolation import isolate
from epiplan.formulas.conditions import Comparison, Constraint, conjuncts
from epiplan.formulas.expression import ZERO, Expr, number, substitute, symbol
from epiplan.formulas.parser import NAME, mentioned, parse_condition, parse_expression
from epiplan.hybrid.problem import DURATION, TIME, FreeSteps, Objective, Problem, Variable, at_start
from epiplan.system.errors import InputError, located, suggestion

_DERIVATIVE = re.compile(rf"\bdd\s*\(\s*({NAME})\s*,\s*({NAME})\s*\)")
_EARNED = "integral(reward)"
_LABEL_WIDTH = 70
_FEASTOL = 1e-6  # SCIP's default feasibility tolerance, which SCIPPlan's files may name.


def translate(description: Description, config: Mapping[str, float], horizon: int | None) -> Problem:
    """The problem of `horizon` steps, or of as few as will do. `config` holds the `config_*` constants."""
    with located(file=description.file):
        return with_sizes(with_fast_states_solved(_Translation(description, config).problem(horizon)))


class _Translation:
    def __init__(self, description: Description, config: Mapping[str, float]) -> None:
        self.description = description
        self.states = description.having("state")
        self.constants = {name: number(value) for name, value in config.items()}
        given = {"bigM": config["config_bigM"], "feastol": _FEASTOL} if description.file else {}
        taken = description.variables.keys() | description.constants.keys()
        self.constants |= {name: number(value) for name, value in given.items() if name not in taken}
        for name, value in description.constants.items():
            self.constants[name] = self._expression(value, self.constants)
        self.fixed = self.constants | {
            each.name: symbol(each.name) for each in (*self.states, *description.having("global"))
        }
        clock = {} if description.file else {"t": symbol(TIME)}
        self.at_end = clock | self.constants | {name: symbol(name) for name in description.variables}
        self.at_end.pop(description.duration, None)
        self.in_step = self.at_end | {description.duration: symbol(DURATION)}

    def problem(self, horizon: int | None) -> Problem:
        odes = self._odes()
        stepped = [each for each in self.states if each.name not in odes]
        following = {each.name + NEXT: symbol(each.name + NEXT) for each in stepped}
        in_step = self.in_step | {name + NEXT: symbol(name + NEXT) for name in odes}
        formulas, implicit = isolate(self._constraints("transitions", in_step | following), following)
        following |= formulas
        instantaneous = self._constraints("instantaneous_constraints", in_step | following)
        undefined = [each for each in stepped if each.name + NEXT not in formulas]
        self._require_mention(undefined, [*implicit, *instantaneous], formulas)
        initial, free, openings, first = self._initial()
        whole, counters = self._whole_durations()
        duration = self.description.duration
        problem = Problem(
            states=tuple(self.states),
            actions=tuple(each for each in self.description.having("action") if each.name != duration),
            initial=initial,
            timing=FreeSteps(horizon),
            odes=self._during(odes, stepped, following),
            transitions={each.name: following[each.name + NEXT] for each in stepped},
            instantaneous=(*implicit, *instantaneous, *whole),
            temporal=self._temporal(stepped, following),
            goals=(*self._constraints("goals", self.at_end), *openings),
            reward=self._reward("reward", in_step | following),
            auxiliaries=(
                *(each for each in self.description.having("auxiliary") if each.name != duration),
                *(replace(each, name=each.name + NEXT) for each in undefined),
                *counters,
            ),
            globals=(*self.description.having("global"), *free),
        )
        if (rate := self._reward("integral_reward", self.in_step)) is not ZERO:
            problem = replace(
                problem,
                states=(*problem.states, Variable(_EARNED)),
                initial={**initial, _EARNED: ZERO},
                odes={**problem.odes, **self._during({_EARNED: rate}, stepped, following)},
            )
        at_end = self._reward("final_reward", self.at_end) + (ZERO if rate is ZERO else symbol(_EARNED))
        if at_end is not ZERO:
            problem = replace(problem, objective=Objective("sum", (-at_end,), Fraction(1)))
        return closed_on_whole_numbers(with_step_ends(with_first_step(problem, first)))

    def _expression(self, statement: Statement, names: Mapping[str, Expr]) -> Expr:
        with located(statement.place):
            self._check_scope(statement.text, names)
            return parse_expression(statement.text, names)

    def _constraint(self, statement: Statement, names: Mapping[str, Expr]) -> Constraint:
        text = " ".join(statement.text.split())
        label = text if len(text) <= _LABEL_WIDTH else text[: _LABEL_WIDTH - 3] + "..."
        with located(statement.place):
            self._check_scope(text, names)
            return Constraint(parse_condition(text, names, strict=True), f"{statement.place}: {label}")

    def _constraints(self, section: str, names: Mapping[str, Expr]) -> list[Constraint]:
        return [self._constraint(each, names) for each in self.description.sections.get(section, [])]

    def _check_scope(self, text: str, names: Mapping[str, Expr]) -> None:
        """Explain names that exist but mean nothing here, which the parser would call unknown."""
        description = self.description
        for name in mentioned(text):
            if name in names:
                continue
            if name == "dd":
                raise InputError(f'write a rate as dd(STATE, {description.duration}), and only in "odes".')
            if name == "config_horizon":
                raise InputError("config_horizon has no value while the horizon grows. Fix it with -H.")
            if name in description.constants:
                raise InputError(f'"{name}" is used before it is defined. Move its definition up.')
            if name in description.variables or name == description.duration:
                raise InputError(f'"{name}" has no single value here. Use it in a constraint on each step.')
            if any(name == each.name + NEXT for each in self.states):
                raise InputError(f'"{name}" cannot be used here: it has a value only within a step.')

    def _odes(self) -> dict[str, Expr]:
        rates = {f"dd[{each.name}]": each.name for each in self.states if each.kind == "real"}
        following = [each.name + NEXT for each in self.states if self.description.file]
        names = self.in_step | {name: symbol(name) for name in (*rates, *following)}
        statements = self.description.sections.get("odes", [])
        equations = [self._constraint(self._with_rates(each), names) for each in statements]
        formulas, left = isolate(equations, rates)
        faulty = [each.label for each in left]
        open_rates = frozenset().union(*(each.names for each in formulas.values())).intersection(rates)
        faulty += [each.label for each in equations if each.names & open_rates]
        if faulty:
            form = f"dd(STATE, {self.description.duration}) == RATE"
            message = f'this does not give one new rate. Write one "{form}" for each state.'
            raise InputError(message, faulty[0].partition(": ")[0])
        return {state: formulas[name] for name, state in rates.items() if name in formulas}

    def _with_rates(self, statement: Statement) -> Statement:
        real = [each.name for each in self.states if each.kind == "real"]

        def rate(match: re.Match[str]) -> str:
            if match[1] not in real:
                message = f'"{match[1]}" is no continuous state. {suggestion(match[1], real)}'
                raise InputError(message, statement.place)
            if match[2] != self.description.duration:
                message = f'rates are taken by "{self.description.duration}". Or pass --dt-var {match[2]}.'
                raise InputError(message, statement.place)
            return f"dd[{match[1]}]"

        return replace(statement, text=_DERIVATIVE.sub(rate, statement.text))

    def _require_mention(
        self, states: list[Variable], constraints: list[Constraint], formulas: Mapping[str, Expr]
    ) -> None:
        used = frozenset().union(*(each.names for each in (*constraints, *formulas.values())))  # type: ignore[attr-defined]
        for name in (each.name for each in states if each.name + NEXT not in used):
            message = f'nothing says how "{name}" changes. Give it an ODE, or a transition for {name}{NEXT}.'
            raise InputError(message, self.description.variables[name].place)

    def _initial(self) -> tuple[dict[str, Expr], list[Variable], list[Constraint], list[Constraint]]:
        """Initial values; globals for those left open; constraints on these; and those on the first step."""
        names = [each.name for each in self.states]
        written = self._constraints("initials", self.in_step if self.description.file else self.fixed)
        parts = [Constraint(part, each.label) for each in written for part in conjuncts(each.condition)]
        first = [each for each in parts if not each.names <= self.fixed.keys()]
        formulas, left = isolate([each for each in parts if each not in first], names)
        free = {each.name: replace(each, name=f"{each.name}(0)") for each in self.states}
        free = {name: each for name, each in free.items() if name not in formulas}
        renamed = {name: symbol(each.name) for name, each in free.items()}
        initial = {name: substitute(formulas.get(name, symbol(name)), renamed) for name in names}
        return initial, list(free.values()), [each.substitute(renamed) for each in left], first

    def _whole_durations(self) -> tuple[list[Constraint], list[Variable]]:
        declared = self.description.variables.get(self.description.duration)
        if declared is None or declared.variable == Variable(declared.variable.name):
            return [], []
        tie = Comparison(symbol(DURATION), "==", symbol(declared.variable.name))
        return [Constraint(tie, f"{declared.place}: the domain of the duration")], [declared.variable]

    def _temporal(self, stepped: list[Variable], following: Mapping[str, Expr]) -> tuple[Constraint, ...]:
        if not self.description.file:
            return tuple(self._constraints("temporal_constraints", self.in_step))
        return tuple(
            self._constraints("temporal_constraints", self.in_step | self._moving(stepped, following))
        )

    def _during(
        self, odes: Mapping[str, Expr], stepped: list[Variable], following: Mapping[str, Expr]
    ) -> dict[str, Expr]:
        meanings = self._moving(stepped, following) if self.description.file else {}
        return {name: substitute(rate, meanings) for name, rate in odes.items()}

    def _moving(self, stepped: list[Variable], following: Mapping[str, Expr]) -> dict[str, Expr]:
        """What a file's names of states mean partway through a step, in rates and constraints alike."""
        began = {each.name: symbol(at_start(each.name)) for each in self.states}
        now = {each.name + NEXT: symbol(each.name) for each in self.states if each not in stepped}
        formulas = {name: substitute(formula, began | now) for name, formula in following.items()}
        return {each.name: began[each.name] for each in stepped} | now | formulas

    def _reward(self, section: str, names: Mapping[str, Expr]) -> Expr:
        statements = self.description.sections.get(section, [])
        if statements[1:]:
            message = "the reward is one expression. To spread it over lines, put brackets around it."
            raise InputError(message, statements[1].place)
        return self._expression(statements[0], names) if statements else ZERO
