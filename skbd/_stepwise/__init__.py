"""Forward stepwise regression on rank functions; see Method in docs/forward.md."""
