"""What a count of draws says about a share: Clopper and Pearson's exact one-sided limits."""

import math

CONFIDENCE = 0.95
_CHANCE_TO_PASS, _CHANCE_WITH_FEW, _FEW = 0.98, 0.9, 1000
"""The margin aims at a true share that passes the fresh test this often. With few draws, more is too dear."""
_MARGIN_ERRORS = 1.5  # It adds this many standard errors of its own sample.


def _share_reaching(held: int, count: int, chance: float) -> float:
    """The true share with which at least `held` of `count` draws hold, with that `chance`."""
    from scipy.special import betaincinv  # Slow to import, and a plan has no use for it.

    return float(betaincinv(held, count - held + 1, chance))


def lower_limit(held: int, count: int) -> float:
    return _share_reaching(held, count, 1 - CONFIDENCE) if held else 0.0


def upper_limit(held: int, count: int) -> float:
    return 1 - lower_limit(count - held, count)


def fewest_draws(share: float) -> int:
    """With fewer, not even a rule that always holds can be shown to reach `share`, which is below 1."""
    return math.ceil(math.log(1 - CONFIDENCE) / math.log(share))


def failures_allowed(share: float, count: int) -> int:
    """The most failures in `count` draws with which the lower limit meets `share`; -1 if none does."""
    low, high = -1, count
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if lower_limit(count - middle, count) >= share else (low, middle)
    return low


def share_to_aim_at(share: float, fresh: int, tuning: int) -> float:
    """The share of `tuning` draws in which a rule should hold, to be likely to pass on `fresh` ones."""
    allowed = max(failures_allowed(share, fresh), 0)
    true = _share_reaching(fresh - allowed, fresh, _CHANCE_WITH_FEW if fresh < _FEW else _CHANCE_TO_PASS)
    return min(true + _MARGIN_ERRORS * math.sqrt(true * (1 - true) / tuning), 1.0)
