"""The search for a cheap alert rule, among ladders of stages with round thresholds."""
