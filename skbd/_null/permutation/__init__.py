"""P-values by enumeration and by shuffles; see docs/p-values.md."""
