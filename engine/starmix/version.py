"""The release of Starmix, which stored files and reports name."""

__version__ = "0.2.0"
