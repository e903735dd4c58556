"""Bokeh figures that are built once and updated in place. They know nothing of the state."""
