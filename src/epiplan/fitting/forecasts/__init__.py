"""What a fit predicts, and how well: bands, scores and the reproduction number."""
