"""The multiscale measure: G tests and smooth tests at many scales."""
