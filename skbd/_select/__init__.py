"""Scores to picks, and what the selectors share."""
