"""Presentation of an answer: words, JSON, tables, pictures and pages. No numbers are worked out here."""
