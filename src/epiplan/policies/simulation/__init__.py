"""Following an alert rule through many draws at once, in floats. It proves nothing."""
