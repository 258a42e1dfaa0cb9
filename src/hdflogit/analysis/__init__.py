"""What the study asks: metrics, selection, paths, correlations and checks."""
