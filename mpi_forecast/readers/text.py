"""A file is read as bytes or text here, whatever its compression, encoding and line ends."""

import codecs
import gzip
import hashlib
import io
import zlib
from collections.abc import Generator
from pathlib import Path

from mpi_forecast.errors import InputError

MAX_FILE_BYTES = 1 << 30
DATA_FOLDER = Path(__file__).parent.parent / "data"

_BLOCK_BYTES = 1 << 20
_GZIP_MAGIC = b"\x1f\x8b"
# The UTF-32 marks come first, since one of them begins with a UTF-16 mark.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_blocks(path: Path, limit: int = MAX_FILE_BYTES) -> Generator[bytes, None, None]:
    """Yield the contents of a file in blocks, unpacked if it is gzipped. More than ``limit`` bytes are refused."""
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == _GZIP_MAGIC else file
            size = 0
            while block := stream.read(_BLOCK_BYTES):
                size += len(block)
                if size > limit:
                    raise InputError(f"{path}: larger than the limit of {limit >> 20} MiB")
                yield block
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: damaged gzip file ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """Return the contents of a file, unpacked if it is gzipped. More than ``limit`` bytes are refused."""
    data = io.BytesIO()  # which hands over its contents without a copy
    data.writelines(read_blocks(path, limit))
    return data.getvalue()


def decode(data: bytes, path: Path) -> str:
    """Return a file's UTF-8, UTF-16 or UTF-32 bytes as text with Unix line ends. Binary data is refused.

    Bytes of a legacy code page become lone surrogates: harmless in a comment, and found by `is_unicode`
    where the text matters.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    head = data[:200]
    if encoding is None and head.count(0) > len(head) // 3:  # ASCII in UTF-16 has a zero in every other byte
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError:
        raise InputError(f"{path}: not a text file") from None
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    """Return the text of a file, which may be gzipped, with Unix line ends."""
    return decode(read_bytes(path, limit), path)


def is_unicode(text: str) -> bool:
    """Return whether ``text`` is free of the lone surrogates that `decode` leaves for bytes of a legacy code page."""
    return text.isascii() or not any("\udc80" <= character <= "\udcff" for character in text)


def file_digest(path: Path) -> str:
    """Return the SHA-256 of a file, in hexadecimal."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: {str(error.strerror).lower()}") from None
