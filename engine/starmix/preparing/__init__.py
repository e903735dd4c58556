"""Spectra to a sample, and the examples."""
