"""Moving points and boxes through the steps of a plan."""
