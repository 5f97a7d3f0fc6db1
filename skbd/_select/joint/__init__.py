"""Columns judged together: forward steps, and pairs."""
