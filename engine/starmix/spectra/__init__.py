"""Spectra and samples: rest frame, masks, rebinning, splicing and normalisation."""
