"""General metric hybrid problems, from SCIPPlan's domain files or from Python."""

from epiplan.domains.domain import Domain, problem_of

__all__ = ["Domain", "problem_of"]
