"""Space-time autocorrelations and statistical tests."""
