"""An alert rule in words, JSON, pictures and HTML."""
