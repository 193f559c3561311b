"""Every file that a model needs is read here, through one hook."""

from __future__ import annotations

import errno
import os
import re
from collections.abc import Callable
from pathlib import Path

from lrcr.diagnostics import Diagnostic, Span
from lrcr.language import limits
from lrcr.language.reading.sources import TableOptions
from lrcr.language.syntax.text import Unreadable, decode, normalise

#: Gives a file's content, or the names in a folder.
Read = Callable[[Path], bytes | str | list[str]]

_OTHER_ENCODING = "name its encoding, as in :encoding=cp1251"
#: What the letters of other code pages become in Windows-1252, and Western names do not hold.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[ƒ‰†‡¤¦¨¬¯¶¸¹]|(?<=[^\W\d])³(?=\w)")
_MEMBER = re.compile(r"(.*\.pracmln)[/\\]((?:mlns|dbs)[/\\].+|query\.conf)")


def read_disk(path: Path) -> bytes | list[str]:
    """The usual `Read`."""
    return [each.name for each in path.iterdir()] if path.is_dir() else read_bytes(path)


def read_bytes(path: Path) -> bytes:
    """Read a file from disk. Raises OSError, also for one that is over the limit."""
    with path.open("rb") as file:
        if (size := os.fstat(file.fileno()).st_size) > limits.FILE_BYTES:
            raise _too_large(f", at {size >> 20:,} MB")
        # A pipe has no size to look at first.
        data = bytearray()
        while len(data) <= limits.FILE_BYTES and (chunk := file.read(2**20)):
            data += chunk
        return bytes(data)


def _too_large(size: str = "") -> OSError:
    return OSError(errno.EFBIG, f"it is larger than {limits.FILE_BYTES >> 20} MB{size}")


class Files:
    """Reads each file once. `sources` has their text, and `diagnostics` what went wrong."""

    def __init__(self, read: Read | None) -> None:
        self._read = read or read_disk
        self._archives: dict[str, bytes] = {}
        # What was read to see what a path is. A pipe can be read only once.
        self._peeked: dict[str, bytes | str | list[str] | Unreadable] = {}
        self.includes = self.included_bytes = 0
        self.sources: dict[str, str] = {}
        self.diagnostics: list[Diagnostic] = []

    def copy(self, read: Read | None) -> Files:
        """Files that have the texts of these already, and get others through `read`."""
        files = Files(read)
        files.sources, files._archives = dict(self.sources), dict(self._archives)
        return files

    def exists(self, name: str) -> bool:
        found = self._peek(name)
        return not isinstance(found, Unreadable) or found.code == "limit"

    def folder(self, name: str) -> list[str] | None:
        """The names in a folder, in order. None for anything else."""
        found = self._peek(name)
        return sorted(found) if isinstance(found, list) else None

    def add(self, name: str, text: str) -> str:
        self.sources[name] = normalise(text)
        return self.sources[name]

    def text(
        self, name: str, asked_at: Span | None = None, table: TableOptions | None = None
    ) -> str | None:
        """A file's text; or None, after a diagnostic, if it cannot be read."""
        try:
            return self._text(name, table)
        except Unreadable as error:
            self.refuse(name, error, asked_at)
            return None

    def refuse(self, name: str, error: Unreadable, asked_at: Span | None = None) -> None:
        message = f"cannot read '{name}': {error}"
        self.diagnostics.append(Diagnostic("error", error.code, message, asked_at or Span(name)))

    def include(self, written: str, at: Span, chain: tuple[str, ...]) -> str | None:
        """Read what `#include` names and return its name. `chain` holds the files being read."""
        try:
            self.includes += 1
            if self.includes > limits.INCLUDES:
                raise Unreadable(f"a model may have {limits.INCLUDES} includes at most", "limit")
            if len(chain) > limits.INCLUDE_DEPTH:
                raise Unreadable(f"includes nest more than {limits.INCLUDE_DEPTH} deep", "limit")
            if written.lower().endswith((".c", ".cc", ".cpp", ".so")):
                raise Unreadable("functions written in C++ are not supported", "unsupported")
            name = self._find(_expand(written), at.file)
            self.included_bytes += len(self.sources[name])
            if self.included_bytes > limits.FILE_BYTES:
                raise Unreadable(f"includes may add up to {limits.FILE_BYTES >> 20} MB", "limit")
            if os.path.realpath(name) in map(os.path.realpath, chain):
                circle = " -> ".join(Path(file).name for file in (*chain, name))
                raise Unreadable(f"it includes itself ({circle})", "include-cycle")
        except Unreadable as error:
            self.refuse(written, error, at)
            return None
        return name

    def archive(self, name: str) -> bytes:
        if name not in self._archives:
            data = self._data(name)
            if isinstance(data, str):
                raise Unreadable("it is not a zip archive")
            self._archives[name], self.sources[name] = data, ""
        return self._archives[name]

    def _find(self, path: str, includer: str) -> str:
        name = beside(includer, path)
        try:
            self._text(name)
        except Unreadable as error:
            if error.code != "missing-file" or path == name:
                raise
            # Alchemy and Forclift look in the working directory.
            try:
                self._text(path)
            except Unreadable:
                raise error from None
            return path
        return name

    def _text(self, name: str, table: TableOptions | None = None) -> str:
        if name in self.sources:
            return self.sources[name]
        if match := _MEMBER.fullmatch(name):
            from lrcr.language.reading.archives import member

            data: bytes | str = member(self.archive(match[1]), match[2].replace("\\", "/"))
        else:
            data = self._data(name)
        if isinstance(data, str):
            return self.add(name, data)
        try:
            text, encoding = _decode_table(data, table.encoding) if table else decode(data)
        except ValueError as error:
            raise Unreadable(str(error), "encoding") from None
        text = self.add(name, text)
        if encoding == "cp1252":
            self._note_code_page(name, text, f"; if not, {_OTHER_ENCODING}" if table else "")
        return text

    def _data(self, name: str) -> bytes | str:
        data = self._peeked.pop(name) if name in self._peeked else self._fetch(name)
        if isinstance(data, list):
            raise Unreadable("it is a folder")
        if isinstance(data, Unreadable):
            raise data
        return data

    def _peek(self, name: str) -> bytes | str | list[str] | Unreadable:
        if name in self.sources or _MEMBER.fullmatch(name):
            return ""
        if name not in self._peeked:
            self._peeked[name] = self._fetch(name)
        return self._peeked[name]

    def _fetch(self, name: str) -> bytes | str | list[str] | Unreadable:
        try:
            data = self._read(Path(name))
            if len(data) > limits.FILE_BYTES:
                raise _too_large()
        except FileNotFoundError:
            return Unreadable("there is no such file", "missing-file")
        except IsADirectoryError:
            return Unreadable("it is a folder")
        except (OSError, ValueError) as error:
            code = "limit" if getattr(error, "errno", None) == errno.EFBIG else "unreadable"
            return Unreadable(getattr(error, "strerror", None) or str(error), code)
        return data

    def _note_code_page(self, name: str, text: str, advice: str) -> None:
        """Say which code page was taken, since others decode without complaint too."""
        if match := re.search(r"[^\W\x00-\x7f]", text):
            line = text.count("\n", 0, match.start()) + 1
            column = match.start() - text.rfind("\n", 0, match.start())
            message = f"this file is not UTF-8; read as Windows-1252, this letter is '{match[0]}'"
            span = Span(name, line, column, line, column + 1)
            self.diagnostics.append(Diagnostic("info", "encoding", message + advice, span))


def _decode_table(data: bytes, encoding: str | None) -> tuple[str, str]:
    """As `decode`, or in the `encoding` that was stated, of which there is then nothing to say."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a workbook or an archive; save the sheet as CSV")
    try:
        text, found = (data.decode(encoding), "") if encoding else decode(data)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not in the encoding {encoding}") from None
    except ValueError as error:
        if str(error).startswith("it holds binary"):
            line = data.count(b"\n", 0, data.index(0)) + 1
            raise ValueError(f"line {line} holds binary data (a NUL byte), not text") from None
        unknown = str(error).endswith("save it as UTF-8")
        raise ValueError(f"{error}{f', or {_OTHER_ENCODING}' * unknown}") from None
    if found == "cp1252" and (odd := _NOT_WESTERN.search(text)):
        line = text.count("\n", 0, odd.start()) + 1
        raise ValueError(
            f"line {line} is not UTF-8, and in Windows-1252 it would have '{odd[0]}'; save it as"
            f" UTF-8, or {_OTHER_ENCODING}"
        )
    return text, found


def beside(file: str, path: str) -> str:
    """`path`, relative to the folder of `file`."""
    joined = str(Path(file).parent / path.replace("\\", "/"))
    return os.path.normpath(joined) if _MEMBER.fullmatch(joined) else joined


def _expand(path: str) -> str:
    """Expand the environment variables in a path.

    Only variables that name folders, so that no message can give a secret away.
    """

    def value(match: re.Match[str]) -> str:
        name = match[1] or match[2]
        if not re.fullmatch(r"(?:\w+_)?(?:HOME|DIR|PATH|ROOT)", name):
            raise Unreadable(f"${name} is not expanded; use a name ending in _HOME or _DIR")
        if name not in os.environ:
            raise Unreadable(f"the environment variable {name} is not set", "missing-file")
        return os.environ[name]

    return re.sub(r"\$(\w+)|\$\{(\w+)\}", value, path)
