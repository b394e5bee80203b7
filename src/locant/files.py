"""Bytes and text in, and files out that are whole or absent."""

import codecs
import gzip
import io
import os
import re
import secrets
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeGuard

from locant.errors import InputError, LocantError, warn

FilePath = str | os.PathLike[str]

MOST_BYTES = 2**31
"""Of one input, after decompression."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "gb18030", "cp932", "cp949", "big5"]
_SAMPLE = 2**16
_BLOCK = 2**24

_EXPORT = "export its measurements as CSV"
_FOREIGN = {
    rb"MATLAB \d": ("a MATLAB .mat file", "save its table as CSV, with writetable or writematrix"),
    rb"\x89HDF": ("an HDF5 file", _EXPORT),
    rb"\x93NUMPY": ("a NumPy array", "save it as CSV, with numpy.savetxt"),
    rb"\x80[\x02-\x05][\x95c}\]]": ("a Python pickle", _EXPORT),
    rb"ULog\x01": ("a PX4 flight log", "export it with ulog2csv"),
    rb"\xd4\xc3\xb2\xa1|\n\r\r\n....\x4d\x3c": ("a packet capture", "save the packets' payload"),
    rb"#ROSBAG V|\x89MCAP": ("a ROS bag", "give it unpacked and by its path, as a log or a truth"),
    rb"SQLite format": ("an SQLite database", _EXPORT),
    rb"%PDF-": ("a PDF document", "give the data that it was made from"),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": ("a picture", "give the data that it was made from"),
    rb"\x28\xb5\x2f\xfd|\xfd7zXZ|BZh\d1AY|7z\xbc\xaf|Rar!\x1a": ("an archive", "unpack it"),
}
"""By how they start: what files are that no reader of text can use, and what to do."""


def is_path(source: object) -> TypeGuard[FilePath]:
    return isinstance(source, str | os.PathLike)


def name_of(source: object, otherwise: str) -> str:
    """What messages call a source: its path, if it is a file."""
    return str(source) if is_path(source) else otherwise


def read_bytes(path: FilePath) -> bytes:
    """A file's content, unzipped if it is gzip; `-` is standard input."""
    try:
        if str(path) == "-":
            return _read_limited(sys.stdin.buffer, path)
        with Path(path).open("rb") as file:
            if os.fstat(file.fileno()).st_size > MOST_BYTES:
                raise too_large(path)
            return _read_limited(file, path)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip data is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def read_text(path: FilePath, encoding: str | None = None) -> str:
    """A text file in any usual encoding, with `\\n` line ends."""
    return as_utf8(read_bytes(path), str(path), encoding).decode()


def as_utf8(data: bytes, name: str, encoding: str | None = None) -> bytes:
    """The same text in UTF-8, without a byte-order mark and with `\\n` line ends."""
    refuse_foreign(data, name)
    if encoding is None:
        encoding = _detect_encoding(data, name)
        if encoding == "damaged":
            data, encoding = data.decode(errors="replace").encode(), "utf-8"
    try:
        if not (encoding in ("ascii", "utf-8") and data.isascii()):
            data = data.decode(encoding).encode()
    except LookupError:
        raise InputError(f"{encoding!r} is not an encoding; try cp1252, utf-8 or utf-16") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{name}, line {line}: not {encoding} text; state --encoding") from None
    # Loggers that lose power leave runs of zeros, and DOS left a Ctrl-Z.
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")
    if b"\0" in data:
        data = data.replace(b"\0", b"")
    _refuse_binary(data, name)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def refuse_foreign(data: bytes, name: str) -> None:
    for start, (kind, cure) in _FOREIGN.items():
        if re.match(start, data[:16], re.DOTALL):
            raise InputError(f"{name} is {kind}, which cannot be used here; {cure}")


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if the text is in either, as PowerShell saves a program's output."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


@contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """Write beside `path`, and take its place only if the block finishes. Makes missing folders."""
    target = Path(path)
    try:
        if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
            with target.open("wb") as file:
                yield file
            return
        target = target.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
        try:
            with partial.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                partial.chmod(target.stat().st_mode)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise unwritable(path, error) from None


def write_text(path: FilePath, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def unwritable(path: FilePath, error: OSError) -> LocantError:
    in_the_way = isinstance(error, FileExistsError)  # from making the folders
    cause = f"{error.filename} is not a folder" if in_the_way else error.strerror or error
    return LocantError(f"{path}: cannot be written: {cause}")


def too_large(path: FilePath) -> InputError:
    return InputError(f"{path}: over the limit of {MOST_BYTES // 2**20:,} MiB unpacked; split it")


def _read_limited(file: BinaryIO, path: FilePath) -> bytes:
    if file.peek(2)[:2] != b"\x1f\x8b":  # type: ignore[attr-defined]
        return _read_all(file, path)
    stream = gzip.GzipFile(fileobj=file if file.seekable() else io.BytesIO(_read_all(file, path)))
    # Seeking unpacks without keeping, so what is too large takes no memory.
    if stream.seek(MOST_BYTES + 1) > MOST_BYTES:
        raise too_large(path)
    stream.rewind()
    return _read_all(stream, path)


def _read_all(stream: BinaryIO | gzip.GzipFile, path: FilePath) -> bytes:
    content = io.BytesIO()
    while block := stream.read(_BLOCK):
        content.write(block)
        if content.tell() > MOST_BYTES:
            raise too_large(path)
    return content.getvalue()


def _refuse_binary(data: bytes, name: str) -> None:
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:_SAMPLE])) > len(data[:_SAMPLE]) / 50:
        raise InputError(f"{name}: this is binary data, of no format that Locant knows")


def _detect_encoding(data: bytes, name: str) -> str:
    if encoding := wide_encoding(data):
        return encoding
    _refuse_binary(data, name)
    if data.isascii():
        return "ascii"
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return _guess_encoding(data, error.start, name)
    return "utf-8"


def _guess_encoding(data: bytes, fault: int, name: str) -> str:
    """Of text that is not UTF-8 at `fault`: a code page, or `damaged` if the rest is UTF-8."""
    from charset_normalizer import from_bytes

    lines = data[data.rfind(b"\n", 0, max(fault - _SAMPLE // 2, 0)) + 1 :][:_SAMPLE].splitlines()
    sample = b"\n".join(line for line in lines if not line.isascii())
    foreign = [c for c in sample.decode(errors="replace") if not c.isascii()]
    if 2 * foreign.count("\ufffd") <= len(foreign):
        line = data.count(b"\n", 0, fault) + 1
        warn(f"{name}, line {line}: bytes that are not UTF-8 were replaced")
        return "damaged"
    # A table holds too little prose to tell the Latin code pages apart, so the commonest goes
    # first.
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    accents_only = not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample)
    encoding = "cp1252" if accents_only else best.encoding if best else "latin-1"
    warn(f"{name} is not UTF-8, and was read as {encoding}; if names look wrong, state --encoding")
    return encoding
