"""The error and the warning that blame the data, not the program."""


class DataError(ValueError):
    """The input cannot be analysed. The message gives the cause and the cure."""


class DataWarning(UserWarning):
    """The input was mended, or is in doubt. Steps pass these on to the report."""
