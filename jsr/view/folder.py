"""A packed tree in a local folder, read without ever following a link.

A mount may have more rights than its readers, and than those who write to the tree. So each
folder is opened from the one above it, and a link is only shown: its reader follows it.
"""

import contextlib
import errno
import os
import stat
from collections.abc import Iterator
from pathlib import Path

from jsr.view.storage import Status, failure, split

LocalStatus = Status[os.stat_result]


def _status(found: os.stat_result) -> LocalStatus:
    version = found.st_dev, found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
    return Status(stat.S_ISREG(found.st_mode), found.st_size, version, found)


def _open_in(folder: int, name: str) -> int:
    # The file may have just been swapped for a named pipe, which would wait for a writer.
    return os.open(name, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=folder)


class _LocalFile:
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor

    def read(self, offset: int, size: int) -> bytes:
        pieces = []
        while size and (piece := os.pread(self._descriptor, size, offset)):
            pieces.append(piece)
            offset, size = offset + len(piece), size - len(piece)
        return b"".join(pieces)

    def close(self) -> None:
        os.close(self._descriptor)


class Folder:
    """Holds the top open, so that it can be read even from under the mount."""

    def __init__(self, top: Path) -> None:
        self._top = os.open(top, os.O_RDONLY | os.O_DIRECTORY)
        # O_PATH lets us pass through a folder that we may not list.
        self._passing = getattr(os, "O_PATH", os.O_RDONLY) | os.O_DIRECTORY | os.O_NOFOLLOW

    def close(self) -> None:
        os.close(self._top)

    @contextlib.contextmanager
    def _entered(self, folder: str) -> Iterator[int]:
        current = self._top
        try:
            for name in folder.split("/") if folder else ():
                above, current = current, os.open(name, self._passing, dir_fd=current)
                if above != self._top:
                    os.close(above)
            yield current
        finally:
            if current != self._top:
                os.close(current)

    @contextlib.contextmanager
    def _scanned(self, folder: str) -> Iterator[Iterator[os.DirEntry[str]]]:
        with self._entered(folder) as entered:
            # A descriptor of its own, as two listings must not share a position.
            descriptor = os.open(".", os.O_RDONLY, dir_fd=entered)
        try:
            with os.scandir(descriptor) as entries:
                yield entries
        finally:
            os.close(descriptor)

    def status(self, path: str) -> LocalStatus:
        folder, name = split(path)
        with self._entered(folder) as entered:
            return _status(os.stat(name or ".", dir_fd=entered, follow_symlinks=False))

    def names(self, folder: str) -> list[str]:
        with self._scanned(folder) as entries:
            return [entry.name for entry in entries]

    def listing(self, folder: str) -> dict[str, LocalStatus]:
        found = {}
        with self._scanned(folder) as entries:
            for entry in entries:
                with contextlib.suppress(FileNotFoundError):
                    found[entry.name] = _status(entry.stat(follow_symlinks=False))
        return found

    def starts(self, folder: str, sizes: dict[str, int]) -> list[bytes | OSError]:
        found: list[bytes | OSError] = []
        with self._entered(folder) as entered:
            for name, size in sizes.items():
                try:
                    with contextlib.closing(_LocalFile(_open_in(entered, name))) as file:
                        found.append(file.read(0, size))
                except OSError as error:
                    found.append(error)
        return found

    def open(self, path: str, status: LocalStatus) -> _LocalFile:
        folder, name = split(path)
        with self._entered(folder) as entered:
            descriptor = _open_in(entered, name)
        if not status.is_file or not os.path.samestat(os.fstat(descriptor), status.native):
            os.close(descriptor)
            raise failure(errno.ESTALE, path)
        return _LocalFile(descriptor)

    def link_target(self, path: str) -> str:
        folder, name = split(path)
        with self._entered(folder) as entered:
            return os.readlink(name, dir_fd=entered)

    def space(self) -> "os.statvfs_result":  # Quoted, as Windows has no such type.
        return os.fstatvfs(self._top)

    @contextlib.contextmanager
    def _addressed(self, path: str) -> Iterator[str]:
        """For Linux's calls that take no folder to start from."""
        folder, name = split(path)
        with self._entered(folder) as entered:
            yield f"/proc/self/fd/{entered}/{name or '.'}"

    def attribute_names(self, path: str) -> list[str]:
        with self._addressed(path) as address:
            return os.listxattr(address, follow_symlinks=False)

    def attribute(self, path: str, name: str) -> bytes:
        with self._addressed(path) as address:
            return os.getxattr(address, name, follow_symlinks=False)
