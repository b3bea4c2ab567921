"""What the engines for real decisions share: bounds on variables, and rewritings of a problem."""
