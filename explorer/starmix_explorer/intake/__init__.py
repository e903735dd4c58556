"""The user's own files: reading and correcting them, and the listing of what came of each."""
