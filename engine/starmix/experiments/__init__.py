"""Tests of the method: predictions of hidden flux, and the paper's experiments."""
