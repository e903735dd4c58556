"""SSP libraries: bundled, imported and stored, and mixes of their models."""
