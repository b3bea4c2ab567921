"""A flat program handed to SCIP. `optimise` runs in the child process."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

Terms = dict[tuple[int, ...], float]
"""A polynomial: coefficients by the variables multiplied. The key `()` holds the constant."""

HUGE = 1e12
"""Beyond this size, SCIP's arithmetic and so its word mean nothing."""
_BIG_M = 1e4
_NEWS_SECONDS = 0.2
# Dual reductions and bound tightening by linear programs have both been seen to cut off the optimum.
_PARAMETERS = {
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/catchctrlc": False,
    "misc/usesymmetry": 0,
    "propagating/obbt/freq": -1,
}
STRATEGIES: tuple[dict[str, Any], ...] = (
    {"presolving/maxrounds": 0},
    {"propagating/probing/maxprerounds": 0},
    {
        "presolving/maxrounds": 0,
        "lp/scaling": 2,
        "conflict/enable": False,
    },
)
"""Different roads to one answer, so that a numerical accident on one shows up as a disagreement."""
# These programs are small and their relaxations weak, so many cheap nodes beat few thorough ones.
_LEAN = {
    "branching/pscost/priority": 100_000,
    "presolving/maxrestarts": 0,
    "separating/aggregation/freq": -1,
    "separating/gomory/freq": -1,
    "separating/maxroundsroot": 5,
}


@dataclass
class Flat:
    """Minimise `loss` over numbered variables."""

    lower: list[float] = field(default_factory=list)
    upper: list[float] = field(default_factory=list)
    whole: dict[int, int] = field(default_factory=dict)
    """The integer variables, each with its priority in branching."""
    rows: list[tuple[Terms, float, float]] = field(default_factory=list)
    functions: list[tuple[int, str | float, Terms]] = field(default_factory=list)
    """A variable, and the function or power of a linear argument that it equals."""
    options: list[tuple[int, int, float, float]] = field(default_factory=list)
    """A binary, and the variable that lies between two limits where it is 1."""
    loss: Terms = field(default_factory=dict)
    unit: float | None = 1.0
    """What 1 of `loss` is worth in requests and replies. None where `loss` says nothing of the true one."""


@dataclass(frozen=True)
class Request:
    """Only losses below `cutoff` count. Once it has a solution, SCIP stops after `soft_seconds`."""

    cutoff: float
    gap: float
    seconds: float
    soft_seconds: float
    accuracy: float
    strategy: int
    stock: bool
    """Whether to leave SCIP's strategies as they come."""
    verbose: bool


@dataclass(frozen=True)
class SolverReply:
    """No solution has a loss below `bound`. `values` is the best one found."""

    bound: float
    values: Sequence[float] | None
    finished: bool = False
    unbounded: bool = False


def optimise(flat: Flat, request: Request, send: Callable[[SolverReply], None]) -> SolverReply:
    unit = flat.unit or 1.0
    cutoff = request.cutoff / unit if flat.unit and abs(request.cutoff / unit) < HUGE else math.inf

    def restored(reply: SolverReply) -> SolverReply:
        return replace(reply, bound=reply.bound * unit if flat.unit or reply.bound == math.inf else -math.inf)

    return restored(_optimised(flat, replace(request, cutoff=cutoff), lambda news: send(restored(news))))


def _optimised(flat: Flat, request: Request, send: Callable[[SolverReply], None]) -> SolverReply:
    began = time.monotonic()
    model, variables = _prepared(flat, request, send)
    model.setParam("limits/time", max(request.seconds - (time.monotonic() - began), 0.01))
    try:
        model.optimizeNogil()
    except Exception as error:  # PySCIPOpt raises no narrower class.
        if "LP solver" not in str(error):
            raise
        return SolverReply(-math.inf, None, True)
    status, values = model.getStatus(), _best(model, variables, request)
    if status == "unbounded" or (values is not None and model.getPrimalbound() < -HUGE):
        return SolverReply(-math.inf, values, True, True)
    if status == "infeasible":
        return SolverReply(request.cutoff, None, True)
    if status in ("optimal", "gaplimit"):
        bound = float(model.getDualbound())
        return SolverReply(min(bound, request.cutoff) if abs(bound) < HUGE else -math.inf, values, True)
    return SolverReply(_bound_so_far(model), values, status == "inforunbd")


def _bound_so_far(model: Any) -> float:
    """With no tree yet, or between two, SCIP gives the cutoff or its best solution as if it were a bound."""
    if model.getStageName() != "SOLVING":
        return -math.inf
    bound = float(model.getDualbound())
    return bound if abs(bound) < HUGE and model.isLT(bound, model.getPrimalbound()) else -math.inf


def _best(model: Any, variables: list[Any], request: Request) -> list[float] | None:
    solution = model.getBestSol() if model.getNSols() else None
    if solution is None or not model.getSolObjVal(solution) < request.cutoff:
        return None
    return [model.getSolVal(solution, each) for each in variables]


def _prepared(flat: Flat, request: Request, send: Callable[[SolverReply], None]) -> tuple[Any, list[Any]]:
    from pyscipopt import SCIP_EVENTTYPE, Model

    model = Model()
    model.hideOutput(not request.verbose)
    variables = _load(model, flat)
    _tune(model, request)
    if request.stock and flat.whole:
        _branch_on_integers(model)
    told = time.monotonic()

    def on_bound(*_: object) -> None:
        nonlocal told
        if time.monotonic() > told + _NEWS_SECONDS and model.getNTotalNodes() > 1:
            told = time.monotonic()
            send(SolverReply(_bound_so_far(model), None))

    def on_solution(*_: object) -> None:
        send(SolverReply(-math.inf, _best(model, variables, request)))

    model.attachEventHandlerCallback(on_bound, [SCIP_EVENTTYPE.DUALBOUNDIMPROVED], "bounds")
    model.attachEventHandlerCallback(on_solution, [SCIP_EVENTTYPE.BESTSOLFOUND], "solutions")
    return model, variables


def _tune(model: Any, request: Request) -> None:
    from pyscipopt import SCIP_PARAMSETTING

    if math.isfinite(request.cutoff):
        model.setObjlimit(request.cutoff)
    if math.isfinite(request.soft_seconds):
        model.setParam("limits/softtime", request.soft_seconds)
    model.setParams({"limits/gap": request.gap, "numerics/feastol": request.accuracy})
    model.setParams(_PARAMETERS)
    model.setParams({"randomization/randomseedshift": request.strategy})
    if not request.stock:
        model.setHeuristics(SCIP_PARAMSETTING.OFF)  # The local engine finds plans, at far less cost.
        model.setParams(_LEAN | STRATEGIES[request.strategy])


def _branch_on_integers(model: Any) -> None:
    """Decide every integer before splitting any range. Until then the paper's exponents have no bounds."""
    from pyscipopt import SCIP_RESULT, Branchrule

    def branch(*_: object) -> dict[str, Any]:
        candidates, count, _urgent = model.getPseudoBranchCands()
        if count:
            model.branchVar(candidates[0])
        return {"result": SCIP_RESULT.BRANCHED if count else SCIP_RESULT.DIDNOTRUN}

    methods = dict.fromkeys(("branchexeclp", "branchexecext", "branchexecps"), branch)
    model.includeBranchrule(type("InOrder", (Branchrule,), methods)(), "inorder", "", 10**6, -1, 1.0)
    model.setParams({"constraints/nonlinear/branching/external": True, "numerics/boundstreps": 1e-4})


def _load(model: Any, flat: Flat) -> list[Any]:
    import pyscipopt

    variables = [
        model.addVar(f"x{i}", "I" if i in flat.whole else "C", _end(lower), _end(upper))
        for i, (lower, upper) in enumerate(zip(flat.lower, flat.upper, strict=True))
    ]
    for i, priority in flat.whole.items():
        if flat.lower[i] >= 0 and flat.upper[i] <= 1:
            model.chgVarType(variables[i], "B")
        model.chgVarBranchPriority(variables[i], priority)

    def polynomial(terms: Terms) -> Any:
        return pyscipopt.quicksum(math.prod((variables[i] for i in key), start=x) for key, x in terms.items())

    for terms, lower, upper in flat.rows:
        constant, rest = terms.get((), 0.0), {key: x for key, x in terms.items() if key}
        model.addCons(pyscipopt.ExprCons(polynomial(rest), _end(lower - constant), _end(upper - constant)))
    for result, function, terms in flat.functions:
        inner = polynomial(terms)
        if isinstance(function, str):
            value = abs(inner) if function == "abs" else getattr(pyscipopt, function)(inner)
        else:
            value = inner**function
        model.addCons(value - variables[result] == 0)
    for switch, i, lower, upper in flat.options:
        for sign, limit, reach in ((1, upper, flat.upper[i]), (-1, -lower, -flat.lower[i])):
            if 0 < reach - limit <= _BIG_M:
                model.addCons(sign * variables[i] + (reach - limit) * variables[switch] <= reach)
            elif reach > limit:
                model.addConsIndicator(sign * variables[i] <= limit, variables[switch])
    model.setObjective(polynomial(flat.loss))
    return variables


def _end(value: float) -> float | None:
    return value if math.isfinite(value) else None
