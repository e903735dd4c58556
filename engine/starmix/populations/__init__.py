"""SSP libraries, the two-population fit, line indices and classification."""
