"""Vetting, the run history, saved work and exports, as parts that the tabs embed."""
