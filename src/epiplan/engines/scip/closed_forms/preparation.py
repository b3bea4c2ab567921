"""The choice of a closed form for a problem's ODEs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from epiplan.engines.continuous.cases import cases, pinned_modes
from epiplan.engines.continuous.forms import epigraph, polynomial_solution, prepared, slopes
from epiplan.engines.continuous.variable_bounds import floats, path_box
from epiplan.engines.discrete.modes import Mode
from epiplan.engines.run import GaveUp, Run
from epiplan.engines.scip.closed_forms.coordinates import literal, logarithmic
from epiplan.engines.scip.closed_forms.formulation import MAX_TABLE, Formulation, closed
from epiplan.engines.scip.closed_forms.inequalities import derive
from epiplan.engines.scip.closed_forms.solved_bailey import with_bailey_odes
from epiplan.engines.scip.closed_forms.symbolic import analytic, blocks, solve_odes, solves
from epiplan.formulas.conditions import sides
from epiplan.formulas.expression import ARITHMETIC, Expr, ordered, substitute, symbol, total, whole_exponent
from epiplan.hybrid.bailey import Bailey, recognise
from epiplan.hybrid.problem import DURATION, Problem
from epiplan.hybrid.units import TypicalSizes
from epiplan.system.processes import Worker

NO_CLOSED_FORM = "no closed form was found for its ODEs"
SYMBOLIC_SECONDS = 15.0
_MAX_SOLVED_MODES = 8


def tabled_modes(problem: Problem) -> list[Mode] | None:
    found = pinned_modes(problem)
    return found if found and len(found) <= MAX_TABLE else None


def _bailey(problem: Problem, modes: Sequence[Mode] | None) -> tuple[Bailey, list[Mode]] | None:
    if modes is None:
        return None
    settings = [*modes, problem.rest if problem.hold_until else modes[0]]
    form = recognise(problem, settings)
    return None if form is None else (form, settings)


def may_have_closed_form(problem: Problem) -> bool:
    """A quick test, for a problem with its parameters written in."""
    return blocks(slopes(problem)) is not None or _bailey(problem, tabled_modes(problem)) is not None


def relaxed(problem: Problem, paper: bool) -> Problem:
    """A problem that has every plan of the one given, at the same reward, in the terms that suit SCIP."""
    problem = problem.numeric()
    modes = tabled_modes(problem)
    if _bailey(problem, modes):
        return problem
    recognised = with_bailey_odes(problem, modes) if modes and not paper else None
    return recognised if recognised and _bailey(recognised, tabled_modes(recognised)) else prepared(problem)


def formulate(run: Run, worker: Worker, problem: Problem) -> Formulation:
    """For a problem that `relaxed` gave."""
    whole = epigraph(problem)
    sizes, names = (
        TypicalSizes(whole),
        [each.name for each in (*whole.states, *whole.choices, *whole.globals)],
    )
    found = _closed_form(run, worker, problem)
    partial = () if found.modes or found.literal else _partial_cases(problem, found.problem)
    return replace(found, sizes={x: sizes.of(x) for x in (*names, DURATION)}, cases=partial)


def _partial_cases(problem: Problem, closed_form: Problem) -> Sequence[Mode]:
    """The cases of the choices that have few values and stand inside a function, a power or a divisor."""
    constraints = (*closed_form.instantaneous, *closed_form.temporal)
    roots = [closed_form.reward, *closed_form.transitions.values()]
    nodes = ordered([*roots, *(side for each in constraints for side in sides(each.condition))])
    curved = [x for x in nodes if x.args and x.op not in ARITHMETIC and whole_exponent(x) is None]
    inside = frozenset().union(*(x.names for x in curved), *(x.args[1].names for x in nodes if x.op == "div"))
    found = cases(problem) or [{}]
    return found if len(found) <= MAX_TABLE and not inside.isdisjoint(found[0]) else ()


def _closed_form(run: Run, worker: Worker, problem: Problem) -> Formulation:
    settings = run.settings
    modes, paper = tabled_modes(problem), settings.formulation == "paper"
    valid = derive(problem) if settings.inequalities else []
    if bailey := _bailey(problem, modes):
        found = literal(problem, *bailey) if paper else logarithmic(problem, *bailey, settings.inequalities)
        if found is None:
            raise GaveUp("its closed form has no value at these rates or initial states")
        return replace(found, inequalities=valid) if paper else found
    rest, solution = problem.rest, polynomial_solution(problem)
    if solution is None:
        deadline = run.seconds + min(SYMBOLIC_SECONDS, run.remaining / 3)
        if modes is None or len(modes) > _MAX_SOLVED_MODES:
            solution = _solved(run, worker, problem, {}, deadline)
        else:
            table = [*modes, rest] if problem.hold_until else modes
            parts = [_solved(run, worker, problem, mode, deadline) for mode in table]
            solution = {
                x: total(symbol(f"@in{i}") * part[x] for i, part in enumerate(parts)) for x in parts[0]
            }
            table = [
                m | {f"@in{i}": Fraction(i == k) for i in range(len(table))} for k, m in enumerate(table)
            ]
            modes, rest = table[: len(modes)], table[-1]
    return Formulation(closed(problem, solution), modes, rest, valid, literal=paper)


def _solved(
    run: Run, worker: Worker, problem: Problem, mode: Mapping[str, Fraction], deadline: float
) -> dict[str, Expr]:
    field = {name: substitute(slope, mode) for name, slope in slopes(problem).items()}
    box = floats(path_box(problem))
    if not analytic(list(field.values()), box):
        raise GaveUp("a rate is not smooth everywhere within the bounds, so no closed form can be trusted")

    def watch(_: None) -> None:
        run.check()
        if run.seconds > deadline:
            raise GaveUp(f"{NO_CLOSED_FORM} in the time allowed")

    solution: dict[str, Expr] | None = worker.call(solve_odes, field, box, watch=watch)
    if solution is None or not solves(solution, field, box, TypicalSizes(problem)):
        raise GaveUp(NO_CLOSED_FORM)
    # Each mode's formula is written down for every step, so a pole would bind where its mode is not in force.
    if mode and not analytic(list(solution.values()), box):
        raise GaveUp("the closed form of its ODEs may have a pole within the bounds")
    return solution
