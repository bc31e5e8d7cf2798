"""The names and sizes in the view, for which only the start of each archive is read."""

import errno
import itertools
from collections.abc import Iterator
from typing import Generic, NamedTuple

from jsr.errors import JsrError
from jsr.format.container import peek_header
from jsr.format.fields import damaged
from jsr.format.names import archive_stem, original_name
from jsr.format.sniff import JSR_MAGIC
from jsr.packing.header import JPEG_SUFFIX, Header
from jsr.view.recent import Recent
from jsr.view.storage import Native, Status, Storage, check_path, failure, join, split

#: More than any container's frame and header take.
_HEADER_BYTES = 4096
#: These hold the original's hash.
_FINGERPRINT_BYTES = 48
_HEADERS_AT_ONCE, _REMEMBERED_HEADERS = 512, 32768
#: The file in which macOS keeps the attributes of x.jsr is ._x.jsr, and starts like this.
_APPLE_DOUBLE = b"\x00\x05\x16\x07"
#: .jsr in each letter case, the usual one first.
_SPELLINGS = ["." + "".join(letters) for letters in itertools.product("jJ", "sS", "rR")]
_ABSENT = (errno.ENOENT, errno.ENOTDIR, errno.ENAMETOOLONG)


class Original(NamedTuple):
    """What the start of an archive says, which nothing has checked yet."""

    name: str
    size: int
    #: About the bytes that decoding it fills.
    footprint: int = 0
    fingerprint: bytes = b""
    #: Why the header cannot be read. The name and size are then guesses.
    fault: str | None = None


class Entry(NamedTuple, Generic[Native]):
    #: The path in the storage.
    source: str
    status: Status[Native]
    #: None for all that passes through.
    original: Original | None = None

    @property
    def size(self) -> int:
        return self.original.size if self.original else self.status.size


def stem_of(name: str) -> str | None:
    return archive_stem(name, _SPELLINGS[0])


def _archive_names(name: str) -> Iterator[str]:
    """All that could unpack to `name`. Of two that do, the earlier is shown."""
    stems = dict.fromkeys((JPEG_SUFFIX.sub("", name), name))
    return (stem + spelling for spelling in _SPELLINGS for stem in stems)


def _unreadable(stem: str, archive_size: int, fault: str) -> Original:
    # It stays in sight under its likeliest name, so that a copy of the tree fails aloud.
    name = stem if JPEG_SUFFIX.search(stem) else stem + ".jpg"
    return Original(name, archive_size, fault=fault)


def _parse(stem: str, archive_size: int, start: bytes) -> Original:
    try:
        header = Header.parse(peek_header(JSR_MAGIC, start))
        if not header.original_bytes:
            raise damaged("its original is empty")
    except JsrError as error:
        return _unreadable(stem, archive_size, str(error))
    name = original_name(stem, header.suffix)
    return Original(name, header.original_bytes, header.footprint, start[:_FINGERPRINT_BYTES])


def _rank(entry: Entry[Native]) -> tuple[bool, int]:
    assert entry.original
    place = list(_archive_names(entry.original.name)).index(split(entry.source)[1])
    return entry.original.fault is not None, place


class Tree(Generic[Native]):
    """Asks the storage every time, so it sees each change. Only headers are remembered."""

    def __init__(self, storage: Storage[Native]) -> None:
        self._storage = storage
        self._originals: Recent[Original] = Recent(_REMEMBERED_HEADERS)

    def _starts(self, folder: str, sizes: dict[str, int]) -> Iterator[tuple[str, bytes | OSError]]:
        rest = iter(sizes.items())
        while batch := dict(itertools.islice(rest, _HEADERS_AT_ONCE)):
            yield from zip(batch, self._storage.starts(folder, batch), strict=True)

    def _entries(self, folder: str, found: dict[str, Status[Native]]) -> Iterator[Entry[Native]]:
        unread = {}
        for name, status in found.items():
            source = join(folder, name)
            if not status.is_file or stem_of(name) is None:
                yield Entry(source, status)
            elif original := self._originals.get((source, status.version)):
                yield Entry(source, status, original)
            else:
                unread[name] = min(status.size, _HEADER_BYTES)
        for name, start in self._starts(folder, unread):
            source, status, stem = join(folder, name), found[name], stem_of(name) or ""
            if isinstance(start, OSError):
                if not isinstance(start, FileNotFoundError):
                    fault = start.strerror or str(start)
                    yield Entry(source, status, _unreadable(stem, status.size, fault))
            elif start.startswith(_APPLE_DOUBLE):
                yield Entry(source, status)
            else:
                original = _parse(stem, status.size, start)
                self._originals.put((source, status.version), original)
                yield Entry(source, status, original)

    def stored(self, source: str) -> Entry[Native] | None:
        """What a path in the storage holds, if anything."""
        try:
            status = self._storage.status(source)
        except OSError as error:
            if isinstance(error, FileNotFoundError) or error.errno in _ABSENT:
                return None
            raise
        folder, name = split(source)
        return next(self._entries(folder, {name: status}), None)

    def find(self, path: str) -> Entry[Native]:
        """The entry that `listing` gives this name, without listing the folder."""
        check_path(path)
        entry = self.stored(path)
        if entry and not entry.original:
            return entry
        folder, name = split(path)
        unreadable = None
        for candidate in _archive_names(name):
            entry = self.stored(join(folder, candidate))
            if entry and entry.original and entry.original.name == name:
                if entry.original.fault is None:
                    return entry
                unreadable = unreadable or entry
        if unreadable:
            return unreadable
        raise failure(errno.ENOENT, path)

    def listing(self, folder: str) -> dict[str, Entry[Native]]:
        check_path(folder)
        real: dict[str, Entry[Native]] = {}
        packed: dict[str, Entry[Native]] = {}
        for entry in self._entries(folder, self._storage.listing(folder)):
            if not entry.original:
                real[split(entry.source)[1]] = entry
            elif rival := packed.get(entry.original.name):
                packed[entry.original.name] = min(rival, entry, key=_rank)
            else:
                packed[entry.original.name] = entry
        return packed | real
