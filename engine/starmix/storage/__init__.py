"""Atomic files, format versions, tables in and out, the data folder and downloads."""
