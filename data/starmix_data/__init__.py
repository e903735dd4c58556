"""The SSP grid and galaxy spectra that ship with Starmix."""
