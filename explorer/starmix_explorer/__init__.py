"""The Starmix dashboard."""
