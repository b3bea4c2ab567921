"""Scenarios: what an analyst writes, its translation to a `Problem`, and the way back."""
