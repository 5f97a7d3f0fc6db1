"""Bins to orthonormal functions, y to the response matrix, and the one Dataset."""
