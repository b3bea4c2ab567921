"""Every schedule of a small scenario, judged straight from its keys.

This shares no code with the package: formulas are evaluated as Python, the integrator is the classical
Runge-Kutta method with a fixed step, and the rules are read off each schedule's periods.
"""

import ast
from functools import reduce
from itertools import compress, groupby, product

import numpy as np

TICK = 0.125
"""Every time in a scenario must be a multiple of this."""
FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "pi", "abs")} | {
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
}


class Exhaustive:
    """`kept` is a list of (level, measures) for the opening steps."""

    def __init__(self, scenario, kept=()):
        self.scenario, self.schedule = scenario, scenario["schedule"]
        self.levels, self.measures = scenario["levels"], scenario.get("measures", [])
        self.times = [*np.arange(0, self.schedule["days"], self.schedule["step_days"]), self.schedule["days"]]
        self.past = self.times[len(kept)]
        names = [each["name"] for each in self.measures]
        self.modes = [
            (level["name"], tuple(compress(names, on)))
            for level in self.levels
            for on in product((0, 1), repeat=len(names))
        ]
        steps = len(self.times) - 1
        lengths = range(max(len(kept), 1), steps + 1) if "finish" in self.schedule else [steps]
        self.paths = [(*kept, *rest) for n in lengths for rest in product(self.modes, repeat=n - len(kept))]
        self.ends = np.array([self.times[len(path)] for path in self.paths])
        self.costs = np.array([self._cost(path) for path in self.paths])
        self.lawful = np.array([self._lawful(path) for path in self.paths])
        self.runs = [self._run(draw) for draw in scenario.get("uncertainty", {}).get("draws", [{}])]

    def _on(self, option, path):
        return [option["name"] in (level, *measures) for level, measures in path]

    def _cost(self, path):
        cost, switch = 0.0, self.schedule.get("switch_cost", 0)
        for option in self.levels + self.measures:
            now = self._on(option, path)
            for i, (before, on) in enumerate(zip([option is self.levels[0], *now], now, strict=False)):
                cost += on * option.get("cost_per_day", 0) * (self.times[i + 1] - self.times[i])
                cost += (on and not before) * (option.get("start_cost", 0) + switch)
                cost += (before and not on and option in self.measures) * switch
        return cost

    def _lawful(self, path):
        befores = [self.levels[0]["name"], *(level for level, _ in path)]
        moves = {each["name"]: [each["name"], *each["next"]] for each in self.levels if "next" in each}
        for time, before, (level, _) in zip(self.times, befores, path, strict=False):
            if time >= self.past and level not in moves.get(before, [level]):
                return False
        return all(self._obeys(option, self._on(option, path)) for option in self.levels + self.measures)

    def _obeys(self, option, on):
        times, past = self.times, self.past
        for key, wanted in (("forced", True), ("forbidden", False)):
            for window, i in product(option.get(key, []), range(len(on))):
                inside = times[i] < window["until"] and times[i + 1] > window["from"]
                if inside and times[i] >= past and on[i] != wanted:
                    return False
        runs = [list(run) for state, run in groupby(range(len(on)), on.__getitem__) if state]
        spans = [(times[run[0]], times[run[-1] + 1]) for run in runs]
        for first, last in spans:
            spared = last == times[len(on)] or last < past or (first == 0 and option is self.levels[0])
            if last - first < option.get("min_days", 0) and not spared:
                return False
        begun, spent = sum(a < past for a, _ in spans), sum(min(b, past) - min(a, past) for a, b in spans)
        few = len(spans) <= max(option.get("max_periods", np.inf), begun)
        return few and sum(b - a for a, b in spans) <= max(option.get("max_total_days", np.inf), spent)

    def _felt(self, option, ticks):
        """By tick and schedule: whether the option acts."""
        resting, steps = option is self.levels[0], len(self.times) - 1
        table = np.array(
            [[resting, *self._on(option, p), *[resting] * (steps + 1 - len(p))] for p in self.paths]
        )
        delay = option.get("delay_days", self.schedule.get("delay_days", 0))
        return table.T[np.searchsorted(self.times, ticks + TICK / 2 - delay)]

    def _run(self, draw):
        """Everything that a formula can name, as each tick begins and as it ends, by tick and schedule."""
        model, count = self.scenario["model"], len(self.paths)
        ticks = np.arange(0, self.schedule["days"] + self.schedule.get("release_days", 0), TICK)
        fixed = FUNCTIONS | {"N": model["population"]}
        inputs = {}
        for name, value in (self.scenario["parameters"] | draw).items():
            inputs[name] = np.full(
                (len(ticks), count), value["value"] if isinstance(value, dict) else value, float
            )
            for day, new in value["changes"].items() if isinstance(value, dict) else ():
                inputs[name][ticks >= float(day)] = new
        for key, option in product(("set", "scale"), self.levels + self.measures):
            for name, value in option.get(key, {}).items():
                new = value if key == "set" else inputs[name] * value
                inputs[name] = np.where(self._felt(option, ticks), new, inputs[name])
        names = list(
            dict.fromkeys(flow[end] for flow in model["flows"] for end in ("from", "to") if end in flow)
        )
        flows = [
            (
                *(names.index(f[end]) if end in f else [] for end in ("from", "to")),
                compile(f["rate"], "", "eval"),
            )
            for f in model["flows"]
        ]
        x = np.array([np.full(count, float(self.scenario["initial"].get(name, 0))) for name in names])
        x[0] = model["population"] - x[1:].sum(axis=0)

        def slope(t, y, scope):
            change, scope = np.zeros_like(y), scope | dict(zip(names, y, strict=True)) | {"t": t}
            for source, target, rate in flows:
                amount = eval(rate, scope)
                change[source] -= amount
                change[target] += amount
            return change

        path = [x]
        for i, t in enumerate(ticks):
            scope = fixed | {name: values[i] for name, values in inputs.items()}
            a = slope(t, x, scope)
            b = slope(t + TICK / 2, x + TICK / 2 * a, scope)
            c = slope(t + TICK / 2, x + TICK / 2 * b, scope)
            x = x + TICK / 6 * (a + 2 * b + 2 * c + slope(t + TICK, x + TICK * c, scope))
            path.append(x)
        states = np.array(path).transpose(1, 0, 2)
        return [
            fixed | inputs | dict(zip(names, part, strict=True)) | {"t": ticks[:, None] + offset}
            for part, offset in ((states[:, :-1], 0), (states[:, 1:], TICK))
        ]

    def peak(self, formula):
        """By draw and schedule."""
        first = round(self.past / TICK)
        return np.array(
            [np.max([eval(formula, side)[first:].max(axis=0) for side in run], axis=0) for run in self.runs]
        )

    def final(self, formula):
        rows = np.round(self.ends / TICK).astype(int) - 1, np.arange(len(self.paths))
        return np.array([eval(formula, run[1])[rows] for run in self.runs])

    def integral(self, formula):
        """Over the plan, by the trapezoid rule."""
        rows = np.round(self.ends / TICK).astype(int) - 1, np.arange(len(self.paths))
        areas = (TICK / 2 * (eval(formula, before) + eval(formula, after)) for before, after in self.runs)
        return np.array([np.cumsum(each, axis=0)[rows] for each in areas])

    def values(self, scenario):
        tree = ast.parse(scenario.get("objective", {}).get("minimize", "cost"))
        for node in ast.walk(tree):
            if isinstance(node, ast.Call):
                node.args = [ast.Constant(ast.unparse(node.args[0]))]
        terms = {"cost": self.costs[None], "final": self.final, "peak": self.peak, "integral": self.integral}
        return eval(ast.unparse(tree), terms).max(axis=0)

    def valid(self, scenario, ease):
        """Which schedules meet a scenario's limits, each eased by a share of its bound."""
        limits, holds = scenario.get("limits", {}), np.ones((len(self.runs), len(self.paths)), dtype=bool)
        for key, measure in (("always", self.peak), ("at_end", self.final)):
            for limit in limits.get(key, []):
                left, relation, right = limit.partition("<=" if "<=" in limit else ">=")
                holds &= measure(f"{1 if relation == '<=' else -1} * (({left}) / ({right}) - 1)") <= ease
        enough = holds.mean(axis=0) >= scenario.get("uncertainty", {}).get("share", 1) - 1e-9
        return enough & self.lawful & (self.costs <= limits.get("max_cost", np.inf) + 1e-9)

    def best(self, scenario, ease=0.0):
        """The optimum's end and objective, or None."""
        valid = self.valid(scenario, ease)
        return min(zip(self.ends[valid], self.values(scenario)[valid], strict=True), default=None)

    def index(self, periods):
        starts = [time for time in self.times if time < periods[-1].end_day]
        steps = [next(p for p in periods if p.start_day <= time < p.end_day) for time in starts]
        return self.paths.index(tuple((each.level, each.measures) for each in steps))
