"""Ranking, binning and cross-tabulation: from columns to contingency tables.

A *level* is a distinct value of a variable, and a *dense rank* numbers the levels from
0. `tables.py` defines the format that every route ends in, and `crossing.py` chooses
the route for a block of columns.
"""
