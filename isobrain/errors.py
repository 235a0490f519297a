"""The error that blames the data, not the program."""


class DataError(ValueError):
    """The input cannot be analysed. The message gives the cause and the cure."""
