"""A fit applied to any number of files: listed in chunks, scanned by workers, kept on disk."""
