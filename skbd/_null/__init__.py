"""The law of t* under independence, and p-values from it."""
