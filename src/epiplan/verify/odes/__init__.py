"""The parts from which `flow` builds its enclosures."""
