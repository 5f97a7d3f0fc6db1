"""The distribution of t* under independence, and p-values from it."""
