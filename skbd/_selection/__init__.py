"""From scores to kept columns: cut-offs, corrections, redundancy, the base class."""
