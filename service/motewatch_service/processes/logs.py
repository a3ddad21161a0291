"""What a process writes: lines for people, or one JSON object a line."""

import json
import logging
import sys
from contextlib import suppress
from datetime import UTC, datetime
from enum import StrEnum


class LogFormat(StrEnum):
    PLAIN = "plain"
    JSON = "json"


class _Formatter(logging.Formatter):
    role, style = "motewatch", LogFormat.PLAIN

    def format(self, record: logging.LogRecord) -> str:
        if self.style == LogFormat.PLAIN:
            when = self.formatTime(record, "%Y-%m-%d %H:%M:%S")
            return f"{when} {self.role}: {super().format(record)}"
        fields = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "role": self.role,
            "message": record.getMessage(),
        }
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        return json.dumps(fields)


_FORMATTER = _Formatter()


def use_log_format(style: LogFormat) -> LogFormat:
    """This holds for the process, and for those that it forks."""
    _FORMATTER.style = style
    return style


def log_as(role: str) -> None:
    _FORMATTER.role = role
    handler = logging.StreamHandler()
    handler.setFormatter(_FORMATTER)
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(_FORMATTER.style == LogFormat.JSON)
    for package in "motewatch_gateway", "motewatch_service":
        logging.getLogger(package).setLevel(logging.INFO)


def say(line: str) -> None:
    """Print at once. That nobody reads the output is no reason to stop."""
    with suppress(OSError):
        print(_as_json(line, "INFO") or line, flush=True)


def complain(error: Exception) -> None:
    """Name the failure with which the process is about to end."""
    print(_as_json(str(error), "ERROR") or f"motewatch: {error}", file=sys.stderr)


def _as_json(message: str, level: str) -> str | None:
    if _FORMATTER.style != LogFormat.JSON:
        return None
    return _FORMATTER.format(logging.makeLogRecord({"msg": message, "levelname": level}))
