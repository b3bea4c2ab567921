"""The general metric hybrid planning problem: problems, plans, outcomes, and replay in floats."""
