"""Domain files for tests, written from their parameters."""

from pathlib import Path

Obstacle = tuple[float, float, float, float]


def rover(*obstacles: Obstacle, solved: bool = False, goal: tuple[float, float] = (6, 6)) -> str:
    """A point mass with thrust up to 1 on each axis, from rest at (0, 0) to a goal in a field 8 wide."""
    x, y = (f"{p} + v{p}*Dt + a{p}*Dt**2/2" if solved else p for p in "xy")
    moves = [
        f"{p}_dash - ({p} + v{p}*Dt + a{p}*Dt**2/2) == 0\nv{p}_dash == v{p} + a{p}*Dt"
        if solved
        else f"dd({p}, Dt) == v{p}\ndd(v{p}, Dt) == a{p}"
        for p in "xy"
    ]
    walls = [f"(({x} <= {a}) or ({x} >= {b})\n  or ({y} <= {c}) or ({y} >= {d}))" for a, b, c, d in obstacles]
    sections = {
        "constants": ["side = 8", "thrust = side / 8"],
        "pvariables": ["action_continuous: ax, ay, Dt", "state_continuous: x, y, vx, vy"],
        "transitions" if solved else "odes": moves,
        "initials": ["x == 0", "y == 0", "vx == 0", "vy == 0"],
        "instantaneous_constraints": ["-thrust <= ax <= thrust", "-thrust <= ay <= thrust"],
        "temporal_constraints": [f"0 <= {x} <= side", f"0 <= {y} <= side", *walls],
        "goals": [f"x == {goal[0]}", f"y == {goal[1]}"],
        "reward": ["-Dt"],
    }
    return "\n---\n".join("\n".join([f"{name}:", *lines]) for name, lines in sections.items()) + "\n"


PANDEMIC = """\
constants:
c = 0.15
N = 5000
---
pvariables:
state_continuous: X, Y
action_boolean: Lock
action_continuous: Dt
auxiliary_continuous: b
---
transitions:
X_dash == X * ((X + Y) / (X + Y*exp((b - c)*Dt)))**(b/(b - c))
Y_dash == X_dash * Y/X * exp((b - c)*Dt)
---
initials:
X + Y == N
Y == 30
---
instantaneous_constraints:
0.1 <= b <= 0.2
b + Lock >= 0.2
b <= 0.1 + (1 - Lock)
Dt == 14
1 <= X <= N
0 <= Y <= N
---
temporal_constraints:
Y_dash <= 200
---
goals:
N - X - Y <= 0.2*N
---
reward:
-Lock
"""


def saved(folder: Path, text: str, name: str = "domain.txt") -> Path:
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    return path


def domain_text(**changes: str) -> str:
    """x rises from 0 to 5 at a speed up to 1, against the clock. `changes` are sections; `;` ends a line."""
    sections = {
        "constants": "",
        "pvariables": "state_continuous: x; action_continuous: u, Dt",
        "odes": "dd(x, Dt) == u",
        "initials": "x == 0",
        "instantaneous_constraints": changes.pop("steps", "0 <= u <= 1; Dt <= 10"),
        "goals": "x >= 5",
        "reward": "-Dt",
    } | changes
    sections["pvariables"] += ";" + sections.pop("also", "")
    return "\n---\n".join(f"{name}:\n{lines.replace(';', chr(10))}" for name, lines in sections.items())
