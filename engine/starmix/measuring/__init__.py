"""One galaxy at a time: its redshift, lines, stars, `p_young` and class."""
