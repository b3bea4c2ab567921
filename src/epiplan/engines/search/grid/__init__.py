"""Bounds for a single outbreak, on ever finer grids, each pruned by the one before."""
