"""Bins to basis functions, grids and boxes: the finer terms of t*."""
