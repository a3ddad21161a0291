"""What long commands say while they work. It goes to standard error, clear of their output."""

import sys

from rich.console import Console
from rich.progress import Progress


def progress_bar() -> Progress:
    return Progress(
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not sys.stderr.isatty(),
    )


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def say_compiling() -> None:
    say("Compiling the tracker. This takes about a minute, the first time only.")
