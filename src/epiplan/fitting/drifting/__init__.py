"""Fits in which parameters wander: an iterated smoother over the whole course of the epidemic."""
