"""The name under which an archive's original returns. Touches no file."""


def archive_stem(name: str, archive_suffix: str) -> str | None:
    """`name` without the archive suffix, in any letter case. None if it is no archive's name."""
    stem, suffix = name[: -len(archive_suffix)], name[-len(archive_suffix) :]
    return stem if suffix.lower() == archive_suffix and stem not in ("", ".", "..") else None


def original_name(stem: str, recorded_suffix: str) -> str:
    """Both photo.jsr and photo.jpg.jsr, recording ".jpg", return as photo.jpg."""
    return stem.removesuffix(recorded_suffix) + recorded_suffix
