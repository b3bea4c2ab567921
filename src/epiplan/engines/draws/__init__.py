"""One plan for many draws of a problem's parameters."""
