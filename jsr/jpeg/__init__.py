"""JPEG bytes to coefficients and a skeleton, and exactly back. Knows nothing of models."""
