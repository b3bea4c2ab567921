"""Calibration: from observed counts to estimates, and to draws that a plan can start from."""
