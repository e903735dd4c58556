"""The tabs and the sidebar."""
