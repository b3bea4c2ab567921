"""A problem with fixed steps as a smooth program for Ipopt. Its local optima are plans, never bounds."""
