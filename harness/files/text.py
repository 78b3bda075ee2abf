"""The one place where users' text files are decoded and written."""

import codecs
import gzip
import os
import uuid
import zlib
from pathlib import Path

from ..errors import InputError

MAX_BYTES = 128 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: str | os.PathLike[str], *, max_bytes: int | None = None) -> str:
    """A file's text with \\n line ends, from UTF-8, -16 or -32, gzipped or not. Failures are InputErrors."""
    max_bytes = max_bytes or MAX_BYTES
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            data = bytearray()
            # In pieces, since a pipe, a device or a gzip stream does not report its size.
            while max(size, len(data)) <= max_bytes and (piece := stream.read(1 << 16)):
                data += piece
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path} is not a text file, nor a whole gzip file; is it cut short?") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    if max(size, len(data)) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes >> 20} MiB")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # A legacy code page can only have reached comments and labels, and shows there as U+FFFD.
    text = data.decode(encoding, "replace").removeprefix("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def write_file(path: Path, content: str | bytes) -> None:
    """Write all of a file or none of it."""
    data = content.encode(errors="replace") if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)
            return
        path = path.resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
        try:
            draft.write_bytes(data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
