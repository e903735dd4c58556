"""Fits of samples: running them, reporting them, comparing them and storing them."""
