"""Replay and proof of a plan. Shares nothing with the engines but the problem itself."""

from epiplan.verify.verifier import verify

__all__ = ["verify"]
