"""Bounded reading, text decoding and atomic writing."""

import codecs
import contextlib
import csv
import io
import os
import re
import stat
from collections.abc import Iterable

from relcore._base.errors import InputError
from relcore._base.types import FilePath

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: FilePath, *, limit: int) -> bytes:
    """The file's content, refused past `limit` bytes."""
    try:
        with open(path, "rb") as file:
            # read(n) sets n bytes aside. A pipe has no size, and needs them all.
            content = file.read(min(os.fstat(file.fileno()).st_size or limit, limit) + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(content) > limit:
        raise InputError(f"{path} is over the limit of {limit / 2**20:g} MiB. Is it the right file?")
    return content


def decode_text(content: bytes, *, name: str, encoding: str | None = None) -> str:
    """Text with plain newlines, from UTF-8, UTF-16, UTF-32 or Windows-1252 unless `encoding` says."""
    candidates = [encoding] if encoding else _likely_encodings(content)
    for candidate in candidates:
        try:
            text = content.decode(candidate)
        except LookupError:
            raise InputError(f"Unknown encoding {candidate!r}. Try 'utf-8' or 'cp1252'.") from None
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    raise InputError(f"{name} is not text in {' or '.join(candidates)}. Save it as UTF-8 text.")


def _likely_encodings(content: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return [encoding]
    head = content[:400]
    if head[1::2].count(0) > len(head) // 4:
        return ["utf-16-le"]
    if head[0::2].count(0) > len(head) // 4:
        return ["utf-16-be"]
    return ["utf-8", "cp1252", "latin-1"]


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """Replace the file in one step, so that it is never left half written."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            # A pipe or a device is written to, never replaced.
            with open(path, "wb") as file:
                file.write(data)
        else:
            _replace(os.path.realpath(path), data)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Check that its folder exists and is writable."
        ) from None


def _replace(target: str, data: bytes) -> None:
    draft = os.path.join(os.path.dirname(target), f".relcore-{os.urandom(6).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(FileNotFoundError):
            os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))
        os.replace(draft, target)
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(draft)


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Rows as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return buffer.getvalue()


def write_csv(path: FilePath, rows: Iterable[Iterable[object]]) -> None:
    """UTF-8, with a byte-order mark only where Excel would garble the text without one."""
    text = csv_text(rows)
    write_atomically(path, text if text.isascii() else f"\ufeff{text}")


def may_be_run(text: str) -> bool:
    """Whether a spreadsheet may take the text for a formula."""
    has_sign = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return has_sign and not re.fullmatch(r"-\d+[.,]\d+", text)


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and may_be_run(cell) else cell
