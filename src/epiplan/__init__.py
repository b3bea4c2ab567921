"""Cheapest epidemic intervention schedules, with proof that the limits hold."""
