"""Why a run stops, with the exit codes of the BIDS execution draft."""

from enum import IntEnum


class Exit(IntEnum):
    OK = 0
    OTHER = 1
    INVALID_BIDS = 16
    UNKNOWN_LEVEL = 17
    NO_MATCH = 18
    USAGE = 64
    BAD_DATA = 65
    INPUT_MISSING = 66
    CANNOT_WRITE = 73
    INTERRUPTED = 130


class UserError(Exception):
    """Something that the user can mend. The message names the file, the cause and the cure."""

    def __init__(self, message: str, code: Exit = Exit.BAD_DATA) -> None:
        super().__init__(message)
        self.code = code
