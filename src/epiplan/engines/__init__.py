"""The engines, and the choice among them. They know equations, and nothing of epidemics."""
