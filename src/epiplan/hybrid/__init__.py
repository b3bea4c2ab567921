"""The general metric hybrid planning problem: expressions, problems, plans and outcomes."""
