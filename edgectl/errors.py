"""The two errors that end a command with a message, and without a traceback."""

from pathlib import Path


class InputError(Exception):
    """Something that the user gave us is wrong. Exit code 2."""

    def __init__(self, file: Path | str, place: str, cause: str, remedy: str) -> None:
        super().__init__(file, place, cause, remedy)
        self.file, self.place, self.cause, self.remedy = file, place, cause, remedy

    def __str__(self) -> str:
        where = f"{self.file}, {self.place}" if self.place else self.file
        return f"{where}: {self.cause}. {self.remedy}."


class RunError(Exception):
    """The input was right, but the job could not be done. Exit code 1."""
