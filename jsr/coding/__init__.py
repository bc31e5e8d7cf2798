"""Coefficients and bytes to streams, and back. Knows nothing of JPEG syntax."""
