"""The search engine: any ODEs, discrete actions, fixed steps. One decision diagram finds, another proves."""

from epiplan.engines.search.engine import objections, solve

__all__ = ["objections", "solve"]
