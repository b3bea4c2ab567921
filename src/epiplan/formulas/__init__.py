"""Expressions and conditions: parsing, evaluating, differentiating and bounding them."""
