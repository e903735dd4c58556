"""Saved work, exports and downloads."""
