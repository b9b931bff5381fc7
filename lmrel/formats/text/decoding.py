"""Decode a file's bytes to text. The compression, encoding and line ends are all detected from the content."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import IO, Any, cast

import numpy as np

from lmrel.errors import LmrelError, warn

PARQUET_SIGNATURE = rb"PAR1\x15"
_CHUNK_BYTES = 1 << 20
_SAMPLE_BYTES = 4096  # UTF-16 without a byte order mark is detected from this many bytes.
# The keys of the next two tables are regular expressions for a file's first bytes.
_DECOMPRESSORS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_NOT_TEXT = {
    rb"PK\x03\x04": "a zip archive or an Excel workbook; unpack it, or save the sheet as CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel or Word file; save it as CSV or plain text",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip, bzip2 or xz",
    rb"\x1f\x9d": "compressed with Unix compress; unpack it with gunzip",
    rb"\x1f\x8b": "compressed twice; unpack it once",
    PARQUET_SIGNATURE: "a Parquet file; save it as plain text",
    rb"\{\\rtf1": "rich text (RTF); save it as plain text",
    rb"%PDF-": "a PDF file, not text",
    rb"(?s).{257}ustar[\x00 ]": "a tar archive; unpack it",
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_XML_ENCODING = re.compile(rb"""<\?xml[^>]{0,80}encoding\s*=\s*["']([\w.-]{1,40})["']""")
_UNFINISHED_CHARACTER = re.compile(rb"[\xc0-\xff][\x80-\xbf]{0,3}\Z")
_STRAY_BYTES = re.compile(r"[\udc80-\udcff]+")  # The surrogateescape handler maps invalid bytes to these.
# _OTHER_ALPHABET finds bytes that are unlikely to be Windows-1252. Western words never have five accented letters in
# a row. Nor do they have two Shift-JIS byte pairs in a row, at least one of which is "odd": its first byte is neither
# a letter nor a common punctuation mark in Windows-1252.
_PAIR = rb"[\x81-\x9f][\x40-\xfc]"
_ODD_PAIR = rb"[\x81-\x83\x86-\x89\x8b\x8d\x8f\x90\x98\x9b\x9d][\x40-\xfc]"
_OTHER_ALPHABET = re.compile(rb"[\xa1-\xff]{5}|%b%b|%b%b" % (_PAIR, _ODD_PAIR, _ODD_PAIR, _PAIR))


def decode(chunks: Iterator[bytes], name: str, encoding: str | None, advice: str) -> Iterator[tuple[int, str]]:
    """Yield pieces of text with \\n line ends, each with the number of the line that it starts on.

    `name` is the file's name for messages, and `encoding` is the one that the user named, if any. `advice` tells
    the user what to do when the encoding cannot be detected.
    """
    line = 1
    has_warned = False
    for data in _cut_between_characters(_recode_as_utf8(chunks, name, encoding)):
        if b"\r" in data:
            data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if b"\0" in data:
            line += data.count(b"\n", 0, data.index(b"\0"))
            raise LmrelError(f"{name}, line {line}: holds a NUL byte, so the file is binary or damaged")
        try:
            text = data.decode()
        except UnicodeDecodeError as error:
            raw_lines = enumerate(data.split(b"\n"), line)
            text = "\n".join(_decode_mixed_line(raw, name, number, advice) for number, raw in raw_lines)
            if not has_warned:
                first_bad_line = line + data.count(b"\n", 0, error.start)
                warn(f"{name}, line {first_bad_line}: not UTF-8; read as Windows-1252. If it is not, {advice}")
            has_warned = True
        # Files that were joined with cat have byte order marks in the middle, and DOS ends a file with Ctrl-Z.
        yield line, text.lstrip("\ufeff").replace("\n\ufeff", "\n").removesuffix("\x1a")
        line += int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))  # bytes.count is far slower.


def _decode_mixed_line(raw: bytes, name: str, line: int, advice: str) -> str:
    """Decode what is valid UTF-8 as such and the rest as Windows-1252, since a file may have been edited in both."""
    text = raw.decode(errors="surrogateescape")
    if not _STRAY_BYTES.search(text):
        return text
    if not _OTHER_ALPHABET.search(raw):
        with suppress(UnicodeDecodeError):
            return _STRAY_BYTES.sub(lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252"), text)
    raise LmrelError(f"{name}, line {line}: the encoding is not UTF-8 or Windows-1252; {advice}")


class _RewoundStream(io.RawIOBase):
    """This stream puts back the first bytes that were read from another, since a pipe cannot seek."""

    def __init__(self, start: bytes, rest: IO[bytes]) -> None:
        self._start = io.BytesIO(start)
        self._rest = rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._start.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def decompress(stream: IO[bytes], name: str) -> Iterator[bytes]:
    """Yield the stream's bytes in chunks, decompressing them if they are gzip, bzip2 or xz."""
    try:
        start = stream.read(16)
        stream = cast(IO[bytes], io.BufferedReader(_RewoundStream(start, stream)))
        for signature, decompressor in _DECOMPRESSORS.items():
            if re.match(signature, start):
                stream = decompressor(stream)
        while data := stream.read(_CHUNK_BYTES):
            yield data
    except EOFError:
        raise LmrelError(f"{name}: the compressed file is truncated; copy or download it again") from None
    except (OSError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or f"the compressed data is damaged ({error})"
        raise LmrelError(f"{name}: cannot be read: {cause}") from None


def _recode_as_utf8(chunks: Iterator[bytes], name: str, user_encoding: str | None) -> Iterator[bytes]:
    """Convert the chunks to UTF-8 if they are known to be in another encoding. Refuse files that are not text."""
    start = next(chunks, b"")
    for signature, description in _NOT_TEXT.items():
        if re.match(signature, start):
            raise LmrelError(f"{name}: this is {description}")
    encoding = _detect_encoding(start, name, user_encoding)
    if encoding is None:
        yield from chain([start], chunks)
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    try:
        for data in chain([start], chunks):
            text = decoder.decode(data)
            line += text.count("\n")
            yield text.encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError:
        raise LmrelError(
            f"{name}, line {line} or later: not valid {encoding.upper()}; the file is in another encoding, or damaged"
        ) from None


def _detect_encoding(start: bytes, name: str, user_encoding: str | None) -> str | None:
    """Return the encoding of a file that begins with `start`, or None to try UTF-8 and fall back on Windows-1252.

    A byte order mark decides first, then the user's choice, then the zero bytes of UTF-16, then an XML declaration.
    """
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if user_encoding and not start.startswith(codecs.BOM_UTF8):
        message = f"there is no encoding {user_encoding[:40]!r}; name one such as gbk, shift_jis or latin-1"
        _check_encoding_exists(user_encoding, message)
        return user_encoding
    if utf16 := _detect_unmarked_utf16(start):
        return utf16
    declaration = _XML_ENCODING.match(start)
    if not declaration:
        return None
    encoding = declaration[1].decode()
    _check_encoding_exists(encoding, f"{name}, line 1: unknown encoding {encoding}; save it as UTF-8")
    # The declaration was readable as single bytes, so if it says UTF-16, it is out of date.
    return None if codecs.lookup(encoding).name.startswith(("utf", "ascii")) else encoding


def _detect_unmarked_utf16(start: bytes) -> str | None:
    """Return "utf-16-be" or "utf-16-le" if zero bytes are common at only the even or only the odd offsets."""
    # PowerShell appends UTF-16 to a file of any encoding, so the zeros must begin on the first line.
    if b"\n" in start and b"\0" not in start[: start.find(b"\n") + 2]:
        return None
    sample = start[:_SAMPLE_BYTES]
    even_zeros = sample[0::2].count(0)
    odd_zeros = sample[1::2].count(0)
    most_zeros = max(even_zeros, odd_zeros)
    if most_zeros <= 4 * min(even_zeros, odd_zeros) + len(sample) // 50:
        return None
    encoding, line_end = ("utf-16-be", b"\0\n") if even_zeros > odd_zeros else ("utf-16-le", b"\n\0")
    return encoding if line_end in start or most_zeros > len(sample) // 4 else None


def _check_encoding_exists(encoding: str, message: str) -> None:
    try:
        b"<   ".decode(encoding, "ignore")
    except (LookupError, ValueError):
        raise LmrelError(message) from None


def _cut_between_characters(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Yield the same bytes, cut after a line end where possible, and never inside a character or a CRLF."""
    remainder = b""
    for chunk in chunks:
        data = remainder + chunk
        cut = data.rfind(b"\n") + 1
        if not cut:
            unfinished = _UNFINISHED_CHARACTER.search(data, max(len(data) - 4, 0))
            cut = unfinished.start() if unfinished else len(data.removesuffix(b"\r").removesuffix(b"\r"))
        yield data[:cut]
        remainder = data[cut:]
    yield remainder
