"""A TIFF as a source. Pages of one size and kind are the slices of one image."""

import dataclasses
import io
import logging
from typing import IO, Any, NamedTuple

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from jsr.errors import InputError
from jsr.format.fields import varints
from jsr.nlc.files import tiff_pages, tiff_picture, tiff_writer
from jsr.nlc.files.faults import reading
from jsr.nlc.files.tiff_directories import (
    SHORT,
    Directory,
    DirectoryReader,
    pages_in,
    write_directories,
)
from jsr.nlc.files.tiff_leftovers import remove_leftovers
from jsr.nlc.files.tiff_segments import IMAGE_KINDS, Segments, check_claim
from jsr.nlc.layout import Band, Layout
from jsr.nlc.source import Coded, Image, Samples, Source

_YCBCR_TAGS = 529, 530, 531, 532
#: Left to itself, tifffile opens the other files that a microscope's metadata names.
_AS_IT_STANDS: dict[str, Any] = dict.fromkeys(
    ["is_ome", "is_mmstack", "is_ndtiff", "is_lsm", "is_ndpi", "is_scanimage"], False
)

# What it logs about a bad file would reach stderr; the faults are found here instead.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


class _Slice(NamedTuple):
    directory: Directory
    page: Any
    segments: Segments

    def read(self, rows: range) -> Samples:
        page = self.page
        with reading("TIFF", "a strip or tile"):
            samples = self.segments.read(rows.start, rows.stop)
        depth = page.bitspersample
        # An image codec inside the file may go past the stated depth.
        if depth % 8 and page.compression in IMAGE_KINDS and samples.max() >> depth:
            self.directory.put(tiff_writer.DEPTH, SHORT, [8 * samples.itemsize] * samples.shape[2])
        is_lab = page.photometric == PHOTOMETRIC.CIELAB
        return tiff_pages.flip_lab_signs(samples) if is_lab else samples


def _frame_count(tiff: tifffile.TiffFile, page: Any) -> int:
    """ImageJ and others may store a whole stack behind its first page."""
    stated = (tiff.imagej_metadata or {}).get("images", 1)
    count = max(int(stated), tiff.series[0].size // page.size)
    if count > 1 and tiff.is_stk:
        raise InputError("the TIFF is a MetaMorph stack, whose tags cannot be kept")
    if count > 1 and not (page.is_final and page.compression == COMPRESSION.NONE):
        raise InputError("the TIFF is cut short or damaged: it lacks pages of its stack")
    if count > 1 and page.dataoffsets[0] + count * page.nbytes > tiff.filehandle.size:
        raise InputError("the TIFF is cut short: it lacks slices of its stack")
    return count


def _image(layout: Layout, slices: list[_Slice], main_page: Any) -> Image:
    def read(band: Band) -> Samples:
        samples = np.empty(
            (len(band.slices), len(band.rows), *layout.shape[2:]), layout.sample_type
        )
        for target, index in zip(samples, band.slices, strict=True):
            target[...] = slices[index].read(band.rows)
        return samples

    # An overview has no nodata tag of its own.
    pages = [main_page, *(each.page for each in slices)]
    nodata = {each for page in pages for each in tiff_pages.nodata_of(page, layout.sample_type)}
    return Image(dataclasses.replace(layout, slices=len(slices)), read, tuple(sorted(nodata)))


def _prepare_for_writing(directory: Directory, page: Any, layout: Layout) -> None:
    if tiff_pages.becomes_rgb(page):
        directory.remove(*_YCBCR_TAGS)
        directory.put(tiff_writer.COLOUR_MODEL, SHORT, [PHOTOMETRIC.RGB])
    tiff_writer.settle_storage(directory, layout)


def _read(file: IO[bytes]) -> Source:
    reader = DirectoryReader(file)
    chain = reader.read()
    if not (directories := list(pages_in(chain))):
        raise InputError("the TIFF is cut short or damaged")
    file.seek(0)
    tiff = tifffile.TiffFile(file, name="source", **_AS_IT_STANDS)
    groups: dict[tuple[bool, Layout], list[_Slice]] = {}
    dropped: set[str] = set()
    covered: list[tuple[int, int]] = []
    keys, claimed, frames = [], 0, 1
    for index, directory in enumerate(directories):
        tiff.filehandle.seek(directory.offset)
        page = tifffile.TiffPage(tiff, index)
        layout = tiff_pages.layout_of(page)
        frames = _frame_count(tiff, page) if len(directories) == 1 else 1
        keys.append((bool(page.is_reduced or page.is_mask), layout))
        for shift in range(0, frames * page.nbytes, page.nbytes):
            segments = Segments(page, file, dropped, shift)
            check_claim(claimed := claimed + segments.work, reader.size)
            groups.setdefault(keys[-1], []).append(_Slice(directory, page, segments))
            places = zip(page.dataoffsets, page.databytecounts, strict=False)
            covered += ((start + shift, start + shift + length) for start, length in places)
        _prepare_for_writing(directory, page, layout)
    dropped |= remove_leftovers(file, reader, directories, covered)
    order = sorted(groups, key=lambda key: key[0])  # A thumbnail may come before the main image.
    numbers = {key: number for number, key in enumerate(order)}
    main_page = groups[order[0]][0].page

    def metadata(_: Coded) -> bytes:
        """The frames behind each page; the image of each page; then a TIFF with no samples."""
        skeleton = io.BytesIO(reader.dialect.header(0))
        write_directories(skeleton, reader.dialect, chain)
        return varints(frames, len(keys), *(numbers[key] for key in keys)) + skeleton.getvalue()

    images = [_image(key[1], groups[key], main_page) for key in order]
    return Source("tiff", images, metadata, (), *tiff_picture.describe(main_page), dropped)


def read(file: IO[bytes]) -> Source:
    with reading("TIFF", "its tags"):
        return _read(file)
