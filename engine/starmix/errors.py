"""The one exception that bad input raises."""


class InputError(ValueError):
    """Input that Starmix cannot use. The message names the file, the cause and the remedy."""
