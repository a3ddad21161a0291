"""The one error that bad input raises."""

from os import PathLike


class InputError(ValueError):
    """Input that cannot be used. The message names the file and line, where there are any."""

    def __init__(
        self, cause: str, file: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        self.cause, self.file, self.line = cause, file, line
        place = "" if file is None else f"{file}: " if line is None else f"{file}, line {line}: "
        super().__init__(place + cause)
