"""Files to spectra, one module per format family."""
