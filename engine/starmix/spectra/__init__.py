"""Spectrum and Sample, and operations on them: frames, dust, rebinning, splicing, indices."""
