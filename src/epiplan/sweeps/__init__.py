"""Many plans at once: sweeps over scenario keys, and the trade-off between cost and a limit."""

from epiplan.sweeps.running import sweep
from epiplan.sweeps.tradeoffs import tradeoff

__all__ = ["sweep", "tradeoff"]
