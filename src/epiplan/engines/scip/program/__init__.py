"""The mixed-integer program for one horizon, and the call that hands it to SCIP."""
