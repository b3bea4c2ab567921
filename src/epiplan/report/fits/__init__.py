"""A fit in words, JSON, pictures and tables."""
