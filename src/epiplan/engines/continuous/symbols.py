"""CasADi's symbols as an algebra for expressions. Importing this loads CasADi."""

import math

import casadi

from epiplan.formulas.expression import ARITHMETIC, FUNCTIONS
from epiplan.formulas.program import Algebra, to_float

SYMBOLS = Algebra(
    lambda value: casadi.SX(to_float(value)),
    ARITHMETIC
    | {name: getattr(casadi, name) for name in FUNCTIONS}
    | {"pow": casadi.power, "min": casadi.fmin, "max": casadi.fmax, "pi": lambda: casadi.SX(math.pi)},
)
