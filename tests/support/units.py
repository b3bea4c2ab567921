"""Problems written in any units of amount, time and cost. In units of 1, each has a known optimum."""

import math
import random
from dataclasses import dataclass, replace

from support.scenarios import flows

from epiplan import Domain


@dataclass(frozen=True)
class Units:
    """What an amount, a time and a cost of 1 become."""

    amount: float = 1.0
    time: float = 1.0
    cost: float = 1.0

    @classmethod
    def drawn(cls, seed, amounts=(-12, 12), times=(-12, 12), costs=(-12, 12)):
        """Powers of ten, half of them at an end of their range."""
        rng = random.Random(seed)
        powers = [
            rng.choice([*ends, rng.randint(*ends), rng.randint(*ends)]) for ends in (amounts, times, costs)
        ]
        return cls(*(float(f"1e{power}") for power in powers))

    def domain(self):
        return Domain({"A": self.amount, "T": self.time, "C": self.cost})


def braking(units):
    """Full thrust for two thirds of the time, and then full brakes."""
    domain = units.domain()
    domain.state("x", 0, rate="v")
    domain.state("v", 0, rate="u")
    domain.action("u")
    domain.each_step("-2*A/T**2 <= u <= A/T**2", "Dt <= 100*T")
    domain.goal("x == 310*A", "v == 0")
    domain.reward("-C*Dt/T")
    return domain, 2, -math.sqrt(930)


def doses(units):
    """Doses cover 0.8 for 0.4, and a lockdown would cost 1."""
    domain = units.domain()
    domain.state("covered", 0, rate="doses/A + lockdown/T")
    domain.action("doses")
    domain.action("lockdown", kind="boolean")
    domain.each_step("0 <= doses <= A/T", "Dt == T")
    domain.goal("covered >= 0.8")
    domain.reward("-C*(lockdown + doses*Dt/A/2)")
    return domain, 1, -0.4


def decay(units):
    domain = units.domain()
    domain.state("x", "5*A", rate="-a*x", lower=0)
    domain.action("a")
    domain.each_step("0.5/T <= a <= 2/T", "Dt <= 3*T")
    domain.goal("x <= A")
    domain.reward("-C*Dt/T")
    return domain, 1, -math.log(5) / 2


def summit(units):
    """A throw that must stay under a ceiling halfway through its step."""
    domain = units.domain()
    domain.design("speed")
    domain.state("x", 0, rate="speed - 2*A*t/T**2", upper=4 * units.amount)
    domain.each_step("Dt == 5*T")
    domain.goal("0 <= speed <= 100*A/T")
    domain.reward("C*speed*T/A")
    return domain, 1, 4


def gap(units):
    """The amount must avoid a band, and a root and a logarithm price it."""
    domain = units.domain()
    domain.action("a")
    domain.each_step("Dt == T", "0.1*A <= a <= 9*A", "a <= A or a >= 4*A")
    domain.reward("C*(log(a/A) + sqrt(a)/sqrt(A) - a/A + 1)")
    return domain, 1, 1


def far(units):
    """A short way to go, a long way from zero."""
    domain = units.domain()
    domain.state("x", "1e12*A", rate="u")
    domain.action("u", 0, units.amount / units.time)
    domain.each_step("Dt <= 2000*T")
    domain.goal("x >= (1e12 + 0.3)*A")
    domain.reward("-C*Dt/T")
    return domain, 1, -0.3


def out_of_reach(units):
    domain = units.domain()
    domain.state("x", 0, after="x + u*Dt")
    domain.action("u", 0, units.amount / units.time)
    domain.each_step("Dt <= T")
    domain.goal("x >= 2.01*A")
    domain.reward("-C*Dt/T")
    return domain, 2, None


DOMAINS = (braking, doses, decay, summit, gap, far, out_of_reach)


def scenario_units(seed):
    """Within a scenario's limits: its numbers end at 1e15, and its horizon at 36,500 days."""
    units = Units.drawn(seed, amounts=(-12, 11), times=(-12, 2))
    return replace(units, cost=min(units.cost, 1e14 * units.time))


def outbreak(units, objective="cost", cap=200, free=False):
    """The paper's model over 98 days, with steps of 14 days or three of free length."""
    people, day, cost = units.amount, units.time, units.cost
    steps = {"step_days": {"min": 7 * day, "max": 70 * day}, "steps": 3} if free else {"step_days": 14 * day}
    lockdown = {"name": "lockdown", "cost_per_day": cost / day, "set": {"beta": 0.1 / day}}
    return {
        "model": {"population": 5000 * people, "flows": flows("S I beta * S * I / (S + I)", "I R gamma * I")},
        "parameters": {"beta": 0.25 / day, "gamma": 0.15 / day},
        "initial": {"I": 50 * people},
        "levels": [{"name": "open"}, lockdown],
        "schedule": {"days": 98 * day, **steps},
        "limits": {"always": [f"I <= {cap * people!r}"], "max_cost": 70 * cost},
        "objective": {"minimize": objective},
    }
