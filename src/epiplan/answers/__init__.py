"""A result in the analyst's terms: curves, comparisons and explanations."""
