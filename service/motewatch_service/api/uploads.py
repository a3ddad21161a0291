"""Receive a replay's files into a private folder, as a raw body or as a form."""

import logging
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from fastapi import Request
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.concurrency import run_in_threadpool

from motewatch.errors import InputError
from motewatch.site import Site
from motewatch.site.settings import MAX_TEXT_CHARACTERS
from motewatch.traces import open_bytes
from motewatch_gateway.sources.replay import Recording
from motewatch_service.api.requests import refusal
from motewatch_service.replays.inputs import recording_of

MAX_UNPACKED_BYTES = {"trace": 2**30, "truth": 32 * 2**20}
_MAX_FIELD_BYTES = 1000
_CHUNK_BYTES = 2**20

# The client is told of a bad form, and the log need not be.
logging.getLogger("python_multipart").setLevel(logging.ERROR)


class Upload:
    """`names` has the user's name for the `trace`, and for the `truth` if there is one.

    A form's `fields` are those of its parts that are named in `options`.
    """

    def __init__(self, folder: Path, options: Collection[str]) -> None:
        self._folder, self._options = folder, options
        self.trace = folder / "trace"
        self.names: dict[str, str] = {}
        self.fields: dict[str, str] = {}
        self._open_files = ExitStack()
        self._headers: list[tuple[bytearray, bytearray]] = []
        self._file: BinaryIO | None = None
        self._field, self._value = "", bytearray()
        self._whole = False

    async def receive(self, request: Request) -> None:
        kind, parameters = parse_options_header(request.headers.get("content-type"))
        is_form = kind.lower() == b"multipart/form-data"
        try:
            with self._open_files:
                sink = self._parser(parameters) if is_form else self._open("trace", "")
                async for chunk in request.stream():
                    await run_in_threadpool(sink.write, chunk)
        except FormParserError:
            raise refusal("body", "is not valid multipart/form-data") from None
        if is_form and not self._whole:
            raise refusal("body", "is multipart/form-data that ends early")
        if "trace" not in self.names:
            raise refusal("trace", "the form has no file to replay")

    def read(self, site: Site, name: str) -> Recording:
        """Errors speak of the files by the user's names. `name` is for a trace that has none."""
        paths = {part: self._folder / part for part in self.names}
        try:
            for part, path in paths.items():
                _check_unpacked_size(path, MAX_UNPACKED_BYTES[part])
            recording = recording_of(site, self.trace, paths.get("truth"))
            if next(iter(recording.rows), None) is None:
                raise InputError("holds no detections", self.trace)
        except InputError as error:
            text = str(error)
            for part, path in paths.items():
                unnamed = (name or "body") if part == "trace" else part
                text = text.replace(str(path), self.names[part] or unnamed)
            raise InputError(text) from None
        return recording

    def _open(self, part: str, name: str) -> BinaryIO:
        if part in self.names:
            raise refusal("body", "a form holds one file to replay, and perhaps one as `truth`")
        self.names[part] = name
        (path := self._folder / part).touch(0o600)
        return self._open_files.enter_context(path.open("wb"))

    def _parser(self, parameters: dict[bytes, bytes]) -> MultipartParser:
        if not (boundary := parameters.get(b"boundary")):
            raise refusal("Content-Type", "multipart/form-data needs a boundary")
        headers = self._headers
        return MultipartParser(
            boundary,
            {
                "on_part_begin": headers.clear,
                "on_header_begin": lambda: headers.append((bytearray(), bytearray())),
                "on_header_field": lambda data, start, end: headers[-1][0].extend(data[start:end]),
                "on_header_value": lambda data, start, end: headers[-1][1].extend(data[start:end]),
                "on_headers_finished": self._begin_part,
                "on_part_data": self._take,
                "on_part_end": self._end_part,
                "on_end": self._end,
            },
        )

    def _begin_part(self) -> None:
        headers = {bytes(name.lower()): bytes(value) for name, value in self._headers}
        _, said = parse_options_header(headers.get(b"content-disposition"))
        self._field, self._value, self._file = _shown(said.get(b"name", b"")), bytearray(), None
        if said.get(b"filename") == b"" and self._field == "truth":
            self._field = ""  # a browser's file input in which nothing was chosen
        elif b"filename" in said or self._field in ("trace", "truth", "file"):
            name = _shown(said.get(b"filename", b"").replace(b"\\", b"/").rpartition(b"/")[2])
            self._file = self._open("truth" if self._field == "truth" else "trace", name)
        elif self._field not in self._options:
            raise refusal(self._field or "body", "is not known here")

    def _take(self, data: bytes, start: int, end: int) -> None:
        if self._file:
            self._file.write(data[start:end])
            return
        self._value += data[start:end]
        if len(self._value) > _MAX_FIELD_BYTES:
            raise refusal(self._field or "body", f"is longer than {_MAX_FIELD_BYTES:,} bytes")

    def _end_part(self) -> None:
        if self._field and self._value:
            self.fields[self._field] = self._value.decode(errors="replace")

    def _end(self) -> None:
        self._whole = True


def _shown(raw: bytes) -> str:
    return "".join(filter(str.isprintable, raw.decode(errors="replace")[:MAX_TEXT_CHARACTERS]))


def _check_unpacked_size(path: Path, limit: int) -> None:
    size = 0
    with open_bytes(path) as file:
        while chunk := file.read(_CHUNK_BYTES):
            if (size := size + len(chunk)) > limit:
                raise InputError(f"is larger than {limit:,} bytes when unpacked", path)
