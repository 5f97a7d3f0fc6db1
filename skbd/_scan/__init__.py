"""The one joblib engine, and the measures that it runs on a block of columns."""
