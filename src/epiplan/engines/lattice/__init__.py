"""The lattice engine: exact and fast for Bailey's equations with fixed steps and linear limits."""

from epiplan.engines.lattice.engine import objections, solve

__all__ = ["objections", "solve"]
