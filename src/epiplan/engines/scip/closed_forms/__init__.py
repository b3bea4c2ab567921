"""A problem's ODEs replaced by transitions in closed form, with valid inequalities."""
