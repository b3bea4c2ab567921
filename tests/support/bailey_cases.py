"""Bailey's SIR as scenarios, and a simulation of it that shares no code with the engines."""

import numpy as np


def scenario(betas=(0.2, 0.1), gamma=0.15, infected=30, cap=200, goal="R <= 1000", **tables):
    levels = [
        {"name": f"level{i}", "cost_per_day": i, "set": {"beta": beta}} | tables.get("rules", {}).get(i, {})
        for i, beta in enumerate(betas)
    ]
    flows = [
        {"from": "S", "to": "I", "rate": "beta * S * I / (S + I)"},
        {"from": "I", "to": "R", "rate": "gamma * I"},
    ]
    return {
        "model": {"population": 5000, "flows": flows},
        "parameters": {"beta": betas[0], "gamma": gamma},
        "initial": {"I": infected},
        "levels": levels,
        "schedule": tables.get("schedule", {"days": 182, "step_days": 14}),
        "limits": {"always": [f"I <= {cap}"] if cap else [], "at_end": [goal] if goal else []}
        | tables.get("limits", {}),
        "objective": {"minimize": tables.get("minimize", "cost")},
    }


def outcomes(betas, gamma, infected, picks, lengths):
    """The peak of I and the final R of plans, one per row of level numbers and of lengths."""
    x = np.array([[5000.0 - infected], [infected]]) * np.ones(len(picks))
    peak, lengths = x[1], np.broadcast_to(lengths, picks.shape)
    for beta, h in zip(np.array(betas)[picks].T, lengths.T / 200, strict=True):

        def slope(x, beta=beta):
            new = beta * x[0] * x[1] / (x[0] + x[1])
            return np.array([-new, new - gamma * x[1]])

        for _ in range(200):
            a = slope(x)
            b = slope(x + h / 2 * a)
            c = slope(x + h / 2 * b)
            x = x + h / 6 * (a + 2 * b + 2 * c + slope(x + h * c))
            peak = np.maximum(peak, x[1])
    return peak, 5000 - x.sum(axis=0)
