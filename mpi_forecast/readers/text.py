"""From a path to text, whatever the compression, encoding and line ends."""

import codecs
import gzip
import hashlib
import zlib
from pathlib import Path

from mpi_forecast.errors import InputError

MAX_FILE_BYTES = 1 << 30
DATA_FOLDER = Path(__file__).parent.parent / "data"

_BLOCK_BYTES = 1 << 20
_GZIP_MAGIC = b"\x1f\x8b"
# The UTF-32 marks come first, since one of them begins with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """The contents of a file, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == _GZIP_MAGIC else file
            data = bytearray()  # asking for all at once would reserve the whole limit
            while len(data) <= limit and (block := stream.read(_BLOCK_BYTES)):
                data += block
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: damaged gzip file ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit >> 20} MiB")
    return bytes(data)


def decode(data: bytes, path: Path) -> str:
    """Text with Unix line ends.

    Bytes of a legacy code page become lone surrogates: harmless in a comment, and found by `is_unicode`
    where the text matters.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 3:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    """The text of a file; see `read_bytes` and `decode`."""
    return decode(read_bytes(path, limit), path)


def is_unicode(text: str) -> bool:
    """Whether `decode` knew what every character of ``text`` was."""
    return text.isascii() or not any("\udc80" <= character <= "\udcff" for character in text)


def file_digest(path: Path) -> str:
    """The SHA-256 of a file."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: {str(error.strerror).lower()}") from None
