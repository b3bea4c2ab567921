"""The public functions, and the values that they return."""
