"""Alert rules, which choose what is in force from what is observed."""
