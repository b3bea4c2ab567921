"""Cells as dates, weeks and numbers, one at a time and a column at a time."""
