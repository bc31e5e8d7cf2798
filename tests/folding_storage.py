"""A FUSE file system with the worst habits of exFAT, SMB and sshfs.

It folds letter case and Unicode forms, gives each spelling an inode number of its own, has no
extended attributes, and answers EACCES to links, owners, modes and times.
"""

import contextlib
import errno
import os
import subprocess
import sys
import time
import unicodedata
from pathlib import Path

import pytest


def _fold(name):
    return unicodedata.normalize("NFD", name).casefold()


def _serve(backing, mount_point):
    import mfusepy

    def real(path):
        place = backing
        for name in filter(None, path.split("/")):
            if not os.path.lexists(f"{place}/{name}"):
                listed = (entry.name for entry in Path(place).iterdir())
                name = next((other for other in listed if _fold(other) == _fold(name)), name)
            place = f"{place}/{name}"
        return Path(place)

    class Storage(mfusepy.Operations):
        use_ns = True

        def getattr(self, path, fh=None):
            status = real(path).lstat()
            return {
                "st_mode": status.st_mode,
                "st_size": status.st_size,
                "st_nlink": 1,
                "st_uid": status.st_uid,
                "st_gid": status.st_gid,
                "st_mtime": status.st_mtime_ns,
            }

        def readdir(self, path, fh):
            return [".", "..", *(entry.name for entry in real(path).iterdir())]

        def mkdir(self, path, mode):
            real(path).mkdir()

        def create(self, path, mode, flags):
            return os.open(real(path), os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o644)

        def open(self, path, flags):
            return os.open(real(path), flags)

        def read(self, path, size, offset, fh):
            return os.pread(fh, size, offset)

        def write(self, path, data, offset, fh):
            return os.pwrite(fh, data, offset)

        def release(self, path, fh):
            os.close(fh)

        def rename(self, old, new):
            real(old).rename(real(new))

        def unlink(self, path):
            real(path).unlink()

        def refuse(self, *_):
            raise OSError(errno.EACCES, "refused")

        link = chmod = chown = utimens = refuse

    options = {"entry_timeout": 0, "attr_timeout": 0, "hard_remove": True}
    mfusepy.FUSE(Storage(), mount_point, foreground=True, nothreads=True, **options)


@contextlib.contextmanager
def mounted(folder):
    """Yields the mount point, or skips the test where FUSE does not work."""
    backing, point = folder / "backing", folder / "mounted"
    backing.mkdir()
    point.mkdir()
    with (folder / "log").open("wb") as log:
        server = subprocess.Popen([sys.executable, __file__, backing, point], stderr=log)
    try:
        deadline = time.monotonic() + 60
        while not point.is_mount():
            if server.poll() is not None:
                pytest.skip(f"cannot mount with FUSE: {(folder / 'log').read_text()[-200:]}")
            assert time.monotonic() < deadline
            time.sleep(0.02)
        yield point
    finally:
        server.terminate()  # libfuse unmounts as it ends.
        server.wait()


if __name__ == "__main__":
    _serve(*sys.argv[1:])
