"""From rows of cells to a table of named columns, or to a matrix."""
