"""Text that spells numbers or dates. All is decided on a column's distinct values."""
