"""Giving verdicts, as parts that the tabs embed."""
