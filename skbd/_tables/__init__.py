"""Columns to ranks, bins and contingency tables: the sorts and the tallies."""
