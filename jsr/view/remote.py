"""A packed tree in an fsspec file system."""

from typing import TYPE_CHECKING, Any

from jsr.view.storage import Status, join

if TYPE_CHECKING:
    from fsspec.spec import AbstractFileSystem  # type: ignore[import-untyped]

Details = dict[str, Any]

#: Each file system has its own words for when a file changed.
_VERSION_KEYS = ("ETag", "etag", "generation", "mtime", "last_modified", "created", "ino")


class _RemoteFile:
    def __init__(self, system: "AbstractFileSystem", path: str, size: int) -> None:
        self._system, self._path, self._size = system, path, size
        #: An archive is needed for its prefix and again for the rest, and is fetched once.
        self._whole: bytes | None = None

    def read(self, offset: int, size: int) -> bytes:
        if not size:
            return b""
        if offset or size < self._size:
            return bytes(self._system.cat_file(self._path, start=offset, end=offset + size))
        if self._whole is None:
            self._whole = bytes(self._system.cat_file(self._path))
        return self._whole

    def close(self) -> None:
        self._whole = None


class Remote:
    """It reads with its caller's own rights, so links are followed as that file system does."""

    def __init__(self, system: "AbstractFileSystem", top: str) -> None:
        self._system, self._top = system, top

    def _address(self, path: str) -> str:
        return f"{self._top.rstrip('/')}/{path}" if self._top and path else self._top or path

    @staticmethod
    def _status(details: Details) -> Status[Details]:
        size = details.get("size") or 0
        version = size, *(str(details[key]) for key in _VERSION_KEYS if key in details)
        return Status(details["type"] == "file", size, version, details)

    def status(self, path: str) -> Status[Details]:
        return self._status(self._system.info(self._address(path)))

    def names(self, folder: str) -> list[str]:
        return list(self.listing(folder))

    def listing(self, folder: str) -> dict[str, Status[Details]]:
        address, found = self._address(folder), {}
        for details in self._system.ls(address, detail=True):
            path = details["name"].rstrip("/")
            name = path.rpartition("/")[2]
            # An object store may list a folder's own marker, and keys that are no file names.
            if path == address.rstrip("/") or name in ("", ".", ".."):
                continue
            try:
                is_link = details.get("islink") or details["type"] == "link"
                found[name] = self.status(join(folder, name)) if is_link else self._status(details)
            except OSError:
                continue  # The link leads nowhere.
        return found

    def starts(self, folder: str, sizes: dict[str, int]) -> list[bytes | OSError]:
        # Object stores fetch these side by side, but refuse any range of an empty file.
        names = [name for name, size in sizes.items() if size]
        paths = [self._address(join(folder, name)) for name in names]
        ends = [sizes[name] for name in names]
        fetched = self._system.cat_ranges(paths, [0] * len(paths), ends) if paths else []
        for start in fetched:
            # A failure of the network must not give a photo a guessed name and size.
            if not isinstance(start, bytes | FileNotFoundError | PermissionError):
                raise start
        starts = dict(zip(names, fetched, strict=True))
        return [starts.get(name, b"") for name in sizes]

    def open(self, path: str, status: Status[Details]) -> _RemoteFile:
        return _RemoteFile(self._system, self._address(path), status.size)

    def modified(self, path: str) -> Any:
        return self._system.modified(self._address(path))

    def forget_listings(self) -> None:
        self._system.invalidate_cache()
