"""The exception that bad input raises, and the warning that doubtful input gives."""


class InputError(ValueError):
    """Input that Starmix cannot use. The message names the file, the cause and the remedy."""


class InputWarning(UserWarning):
    """Input that Starmix used on an assumption, or left out, which the user should know of."""
