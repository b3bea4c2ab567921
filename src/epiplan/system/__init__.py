"""Errors that users see, safe files and child processes. It knows nothing of planning."""
