"""SCIPPlan's language, each part with an optimum that is known in closed form."""

from fractions import Fraction

import pytest
from support.domain_texts import PANDEMIC, domain_text, saved
from support.scenarios import sir

import epiplan
from epiplan import Domain, InputError
from epiplan.domains import problem_of
from epiplan.engines.scip.closed_forms.preparation import relaxed
from epiplan.hybrid.plan import Plan, Step
from epiplan.verify import verify

WHOLE = "state_continuous: x; action_integer: u; action_continuous: Dt"
POWER = {
    "odes": "",
    "transitions": "x_dash == x*exp(-(u/(u - 0.15))*log(1 + exp((u - 0.15)*Dt)))",
    "initials": "x == 1",
    "goals": "x <= 0.5",
}
OPTIMA = {
    "strict on whole numbers": (
        1,
        -5,
        {"pvariables": WHOLE, "steps": "0 <= u <= 2; Dt <= 10; u < 2 or u > 2"},
    ),
    "strict on real numbers": (1, -5, {"steps": "0 <= u < 1; Dt <= 10", "goals": "x > 5"}),
    "dash in the reward, and bigM": (
        None,
        -5,
        {"steps": "0 <= u <= 1; feastol <= Dt <= bigM", "reward": "x_dash - x - 2*Dt"},
    ),
    "dash in a transition": (
        2,
        -3.5,
        {
            "also": "state_continuous: y",
            "transitions": "y_dash == y + x_dash",
            "initials": "x == 0; y == 0",
            "goals": "y >= 7",
        },
    ),
    "an action in initials": (None, -10, {"initials": "x == 0; u == 0.5"}),
    "initials bind one step": (2, -6, {"initials": "x == 0; u < 0.5; Dt >= 2"}),
    "a constant named pi": (None, -3.14, {"constants": "pi = 3.14", "goals": "x >= pi"}),
    "values fixed by a boolean": (
        2,
        -60,
        POWER
        | {"also": "action_boolean: L", "steps": "0.1 <= u <= 0.2; 0.2 - L <= u <= 1.1 - L; 30 <= Dt <= 90"},
    ),
    "values listed, beside a free action": (
        2,
        -60,
        POWER
        | {
            "also": "action_continuous: w",
            "steps": "u == 0.1 or u == 0.2; 0 <= w <= 1; 30 <= Dt <= 90",
            "reward": "-Dt - w",
        },
    ),
    "stiff": (
        1,
        -1.5,
        {
            "odes": "dd(x, Dt) == 1e6*(u - x)",
            "steps": "0 <= u <= 1; 1 <= Dt <= 10",
            "temporal_constraints": "x <= 0.9",
            "goals": "x >= 0.5",
            "reward": "-Dt - u",
        },
    ),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_optimum(tmp_path, name):
    horizon, best, sections = OPTIMA[name]
    solution = epiplan.solve(saved(tmp_path, domain_text(**sections)), horizon=horizon)
    assert (solution.status, solution.verification.verdict) == ("optimal", "proved")
    assert solution.objective == pytest.approx(best, rel=1e-4)
    assert not any("@" in column for column in solution.path())


def test_a_name_means_the_same_in_a_rate_and_in_a_constraint(tmp_path):
    text = domain_text(
        also="state_continuous: k",
        odes="dd(x, Dt) == k",
        transitions="k_dash == k + 1",
        initials="x == 0; k == 1",
        steps="Dt == 1; u == 0",
        temporal_constraints="k <= 1",
        goals="x <= 1.5",
    )
    assert epiplan.solve(saved(tmp_path, text), horizon=1).path()["x"][-1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("sections", "verdict"),
    [
        ({"goals": "x > 5"}, "violated"),
        ({"goals": "x > 5 - 1e-12"}, "proved"),
        ({"steps": "u < 1"}, "violated"),
        ({"temporal_constraints": "x < 2 or x > 2"}, "violated"),
        ({"initials": "x == 1e9", "goals": "x >= 1e9 + 5.01"}, "violated"),
        ({"odes": "dd(x, Dt) == 1e-12*u", "goals": "x >= 5.01e-12"}, "violated"),
    ],
)
def test_verdicts_on_five_units_at_full_speed(tmp_path, sections, verdict):
    problem = problem_of(Domain.read(saved(tmp_path, domain_text(**sections))), 1)
    assert verify(problem, Plan((Step(Fraction(5), {"u": Fraction(1)}),))).verdict == verdict


def test_a_scenarios_limit_is_never_strict():
    assert epiplan.load(sir({"limits.always": ["I < 14500"]})).problem.temporal[0].condition.strict is False


def test_pddl_is_named(tmp_path):
    with pytest.raises(InputError, match=r"tiny\.pddl: is PDDL, which epiplan does not read"):
        Domain.read(saved(tmp_path, "; a note\n(define (domain d) (:process p (* #t 1)))", "tiny.pddl"))


@pytest.mark.parametrize(("factor", "recognised"), [("1", True), ("(1 + 1e-30*Dt)", False)])
def test_only_baileys_own_solution_is_taken_for_it(tmp_path, factor, recognised):
    text = PANDEMIC.replace("Dt == 14", "7 <= Dt <= 28").replace("X_dash * Y/X", f"{factor} * X_dash * Y/X")
    assert bool(relaxed(problem_of(Domain.read(saved(tmp_path, text)), 3), False).odes) == recognised


def test_the_papers_model_with_free_durations_agrees_with_its_odes(tmp_path):
    text = (
        PANDEMIC.replace("Dt == 14", "40 <= Dt <= 90")
        .replace("-Lock", "-Lock*Dt")
        .replace("<= 0.2*N", ">= 0.2*N")
    )
    solution = epiplan.solve(saved(tmp_path, text), horizon=2)
    domain = Domain({"c": 0.15})
    domain.state("X", 4970, rate="-(0.2 - Lock/10)*X*Y/(X + Y)")
    domain.state("Y", 30, rate="(0.2 - Lock/10)*X*Y/(X + Y) - c*Y", upper=200)
    domain.state("Z", 0, rate="c*Y")
    domain.action("Lock", kind="boolean")
    domain.each_step("40 <= Dt <= 90")
    domain.goal("Z >= 1000")
    domain.reward("-Lock*Dt")
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(epiplan.solve(domain, horizon=2).objective, rel=2e-4)
