"""Users' arrays, frames, sparse matrices, targets and parameters: read and checked."""
