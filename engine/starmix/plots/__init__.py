"""Each spectrum plot, described once, and its drawing by matplotlib."""
