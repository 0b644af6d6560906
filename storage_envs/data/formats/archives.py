"""The files inside gzip and zip archives, told by their content and not by their suffix."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from storage_envs.data.limits import CELLS_FOR_AN_OBJECT, Allowance
from storage_envs.data.messages import listing
from storage_envs.data.vocabulary import VOCABULARY

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_READABLE = "CSV, xlsx, JSON or Parquet"
_GZIP = b"\x1f\x8b"
_DAMAGE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_DEEPEST_ARCHIVE = 3
_BLOCK = 1 << 16  # bytes
# The members of an archive to read. JSON beside CSV files is likelier to describe them.
_TABLE_SUFFIXES = (r"|\.(csv|tsv|txt|dat|gz|zip|xls[xm]|parquet|\d+)", r"\.(jsonl?|ndjson)")
_SLOW_TAG = 4  # openpyxl takes this much longer over a tag of a style or a shared text


def unpack(paths: list[Path], allowance: Allowance) -> list[tuple[str, bytes]]:
    """The name and content of each file. All are unpacked first, so too much is refused early."""
    for path in paths:
        allowance.claim_bytes(path.name, path.stat().st_size)
    unpacked: list[tuple[str, bytes]] = []
    have_own_names = len({path.name for path in paths}) == len(paths)
    for path in paths:
        try:
            unpacked += _opened(
                path.name if have_own_names else str(path), path.read_bytes(), allowance, depth=0
            )
        except _DAMAGE as error:
            raise ValueError(f"{path.name} is damaged or cannot be opened: {error}") from None
    return unpacked


def _opened(
    name: str, content: bytes, allowance: Allowance, depth: int
) -> Iterator[tuple[str, bytes]]:
    if depth > _DEEPEST_ARCHIVE:
        raise ValueError(f"{name} is inside more than {_DEEPEST_ARCHIVE} archives: unpack it")
    refuse_other_formats(name, content)
    if content.startswith(_GZIP):
        allowance.claim_bytes(name, -len(content))
        # The size that gzip declares cannot be trusted, so count before keeping anything.
        with gzip.open(io.BytesIO(content)) as stream:
            while block := stream.read(_BLOCK):
                allowance.claim_bytes(name, len(block))
        yield from _opened(name, gzip.decompress(content), allowance, depth + 1)
    elif content.startswith(ZIP):
        archive = _Zip(content)
        allowance.claim_tables(name, count=len(archive.sizes))
        allowance.claim_bytes(name, sum(archive.sizes.values()) - len(content))
        if "xl/workbook.xml" in archive.sizes:
            yield name, _checked_workbook(name, archive, allowance)
            return
        for member in _table_members(name, list(archive.sizes)):
            yield from _opened(f"{name}/{member}", archive.member(member), allowance, depth + 1)
    else:
        yield name, content


class _Zip(io.BytesIO):
    """A zip archive whose members never unpack to much more than the sizes that they declare.

    `zipfile` stops at that size, but first unpacks all the bzip2 or LZMA that it has read. So it is
    handed those a few bytes at a time.
    """

    _SIP = 64  # bytes, which bzip2 can unpack to 90 MB

    def __init__(self, content: bytes) -> None:
        super().__init__(content)
        self._sipping = False
        self._archive = zipfile.ZipFile(self)
        self.sizes = {member.filename: member.file_size for member in self._archive.infolist()}

    def read(self, size: int | None = -1) -> bytes:
        return super().read(min(size or 0, self._SIP) if self._sipping else size)

    def member(self, name: str) -> bytes:
        method = self._archive.getinfo(name).compress_type
        with self._archive.open(name) as stream:
            self._sipping = method in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
            content = b"".join(iter(lambda: stream.read(_BLOCK), b""))
        self._sipping = False
        return content


def _checked_workbook(name: str, archive: _Zip, allowance: Allowance) -> bytes:
    """The workbook with its parts counted and stored unpacked, so that their sizes are true."""
    checked = io.BytesIO()
    with zipfile.ZipFile(checked, "w") as copy:
        for member in archive.sizes:
            part = archive.member(member)
            if b"<!ENTITY" in part:
                raise ValueError(f"{name} defines XML entities, which can unpack without limit")
            cost = CELLS_FOR_AN_OBJECT * (1 if "worksheets/" in member else _SLOW_TAG)
            allowance.claim_cells(name, cost * part.count(b"<"))
            copy.writestr(member, part)
    return checked.getvalue()


def _table_members(name: str, members: list[str]) -> list[str]:
    paths = {member: PurePosixPath(member) for member in members if not member.endswith("/")}
    visible = [
        member
        for member, path in sorted(paths.items())
        if not any(part.startswith((".", "__MACOSX")) for part in path.parts)
    ]
    for suffixes in _TABLE_SUFFIXES:
        found = [
            member for member in visible if re.fullmatch(suffixes, paths[member].suffix.lower())
        ]
        if any(not paths[member].stem.lower().startswith(("readme", "licen")) for member in found):
            return found
    raise ValueError(f"{name} holds no {_READABLE} file, but {listing(visible, 3) or 'nothing'}")


def refuse_other_formats(name: str, content: bytes) -> None:
    """Name the format of a file that opens as one which is not read."""
    opening = content[:400].decode("latin-1")
    for format_name, pattern in VOCABULARY["other_formats"].items():
        if re.match(pattern, opening, re.DOTALL):
            raise ValueError(
                f"{name} is {format_name}, which cannot be read: get the data as {_READABLE}"
            )
