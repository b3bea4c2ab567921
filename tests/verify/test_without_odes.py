from fractions import Fraction

from epiplan.formulas.conditions import Comparison, Constraint, Junction
from epiplan.formulas.expression import ONE, apply, symbol
from epiplan.hybrid.plan import Plan, Step
from epiplan.hybrid.problem import FreeSteps, Problem, Variable
from epiplan.verify import verify


def test_the_numerical_fallback_needs_no_ode():
    a = symbol("a")
    either = Junction("or", (Comparison(a, "<=", -ONE), Comparison(apply("log", a), ">=", ONE)))
    problem = Problem((), (Variable("a"),), {}, FreeSteps(1), instantaneous=(Constraint(either, "either"),))
    assert verify(problem, Plan((Step(Fraction(1), {"a": Fraction(-2)}),))).verdict != "violated"
