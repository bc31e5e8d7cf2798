"""A DICOM file as a source, through pydicom. All but its samples is kept as bytes."""

import contextlib
import dataclasses
import io
import struct
import warnings
from collections.abc import Callable
from typing import IO, Any, NamedTuple

import numpy as np
import pydicom
from pydicom import Dataset, uid
from pydicom.dataelem import RawDataElement
from pydicom.encaps import generate_frames

from jsr.errors import InputError, LimitError
from jsr.limits import MAX_METADATA_BYTES, smallest_archive
from jsr.nlc.files import dicom_frames, dicom_writer
from jsr.nlc.files.dicom_marks import mark_lossy
from jsr.nlc.files.dicom_writer import Surroundings
from jsr.nlc.files.faults import reading
from jsr.nlc.layout import SAMPLE_BYTES, SAMPLE_TYPES_TEXT, Band, Layout
from jsr.nlc.picture import Picture
from jsr.nlc.source import Coded, Image, Nodata, Samples, Source, as_bits

_PIXELS = 0x7FE0
_FLOAT_TYPES = {0x0008: "float32", 0x0009: "float64"}
_UNDEFINED_LENGTH, _END_OF_FRAGMENTS = 0xFFFFFFFF, b"\xfe\xff\xdd\xe0"
_PADDING = (
    ("PixelPaddingValue", "PixelPaddingRangeLimit"),
    ("FloatPixelPaddingValue", "FloatPixelPaddingRangeLimit"),
    ("DoubleFloatPixelPaddingValue", "DoubleFloatPixelPaddingRangeLimit"),
)

# Its remarks on values that break the standard would reach stderr. They are kept as they are.
warnings.filterwarnings("ignore", module=r"pydicom\.")


class _Element(NamedTuple):
    """The pixel data, up to its value."""

    number: int
    kind: bytes
    length: int
    header: bytes


def _cut_short() -> InputError:
    return InputError("the DICOM file is cut short or damaged")


def _parse(file: IO[bytes]) -> Dataset:
    file.seek(0)
    dataset = pydicom.dcmread(file, stop_before_pixels=True, force=True)
    # Some files name one encoding and use the other. pydicom reads them, but believes the name.
    raw = (each for each in dataset.values() if isinstance(each, RawDataElement))
    if first := next(raw, None):
        dataset.set_original_encoding(first.is_implicit_VR, first.is_little_endian)
    return dataset


def _as_bytes(dataset: Dataset, *, explicit: bool = False) -> bytes:
    """In the encoding that it had, unless it is to be `explicit`."""
    file, (implicit, little) = io.BytesIO(), dataset.original_encoding
    if explicit:
        dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
        implicit = False
    pydicom.dcmwrite(file, dataset, implicit_vr=implicit, little_endian=little, force_encoding=True)
    return file.getvalue()


def _read_element(file: IO[bytes], is_little: bool) -> _Element:
    header, order = file.read(8), "<" if is_little else ">"
    if len(header) < 8 or struct.unpack_from(order + "H", header)[0] != _PIXELS:
        raise InputError("the DICOM file holds no image, or is cut short")
    kind = (
        header[4:6]
        if header[4:] in (b"OB\0\0", b"OW\0\0", b"OF\0\0", b"OD\0\0", b"UN\0\0")
        else b""
    )
    header += file.read(4 if kind else 0)
    (number,), (length,) = (
        struct.unpack(order + "H", header[2:4]),
        struct.unpack(order + "I", header[-4:]),
    )
    return _Element(number, kind, length, header)


def _layout(dataset: Dataset, element: _Element, is_compressed: bool) -> Layout:
    if not all(dataset.get(keyword) for keyword in ("BitsAllocated", "Rows", "Columns")):
        raise InputError("the DICOM file does not state the size of its image")
    bits, model = dataset.BitsAllocated, dataset.get("PhotometricInterpretation")
    signed = dataset.get("PixelRepresentation") == 1 and bits > 1
    name = (
        _FLOAT_TYPES.get(element.number) or f"{'' if signed else 'u'}int{bits if bits > 1 else 8}"
    )
    if name not in SAMPLE_BYTES:
        raise InputError(f"the DICOM file's samples are {name}, not {SAMPLE_TYPES_TEXT}")
    width, channels = dataset.Columns, dataset.get("SamplesPerPixel") or 1
    if model in ("YBR_FULL_422", "YBR_PARTIAL_422") and not is_compressed:
        width, channels = width // 2, 4  # Two pixels share their two colour differences.
    exact = bits == 1 or model == "PALETTE COLOR" or dataset.get("Modality") == "SEG"
    frames = max(int(dataset.get("NumberOfFrames") or 1), 1)
    layout = Layout(name, frames, dataset.Rows, width, channels, stays_exact=exact)
    layout.check_limits()
    if not layout.sample_count:
        raise _cut_short()
    return layout


def _padding(dataset: Dataset, layout: Layout) -> tuple[Nodata, ...]:
    ranges = []
    for keywords in _PADDING:
        values = [dataset.get(keyword) for keyword in keywords]
        ends = np.array([value for value in values if isinstance(value, int | float)])
        if not layout.is_float:  # Writers mix up US and SS here.
            ends = ends.astype(np.int64).astype(layout.sample_type)
        if ends.size and np.isfinite(ends).all():
            ranges.append(Nodata(float(ends.min()), float(ends.max())))
    return tuple(ranges)


class _NativeSamples:
    """Pixel data that is not compressed. It starts where `file` stands."""

    def __init__(
        self, file: IO[bytes], dataset: Dataset, element: _Element, layout: Layout
    ) -> None:
        self._file, self._layout, self._start = file, layout, file.tell()
        self._dtype = np.dtype(layout.sample_type)
        self.is_planar = layout.channels == 3 and dataset.get("PlanarConfiguration") == 1
        self.storage, size = dicom_writer.LITTLE_ENDIAN, layout.sample_count * self._dtype.itemsize
        if dataset.BitsAllocated == 1:
            self.storage, size = dicom_writer.BITS, -(-size // 8)
        elif not dataset.original_encoding[1] and self._dtype.itemsize > 1:
            self.storage, self._dtype = dicom_writer.BIG_ENDIAN, self._dtype.newbyteorder(">")
        elif not dataset.original_encoding[1] and element.kind == b"OW":
            self.storage, size = dicom_writer.SWAPPED_PAIRS, size + size % 2
        self.end = self._start + size
        if size > element.length or self._start + element.length > file.seek(0, io.SEEK_END):
            raise _cut_short()
        if self.storage in (dicom_writer.BITS, dicom_writer.SWAPPED_PAIRS):
            self._unpack_all(size)

    def _unpack_all(self, size: int) -> None:
        self._file.seek(self._start)
        data = self._file.read(size)
        if self.storage == dicom_writer.BITS:
            data = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little").tobytes()
        else:
            data = dicom_writer.swap_pairs(data)
        self._file, self._start = io.BytesIO(data), 0

    def read(self, band: Band) -> Samples:
        _, height, width, channels = self._layout.shape
        planes = channels if self.is_planar else 1
        shape = len(band.slices), planes, len(band.rows), width * channels // planes
        samples = np.empty(shape, self._dtype)
        for index, plane in np.ndindex(shape[:2]):
            row = (band.slices[index] * planes + plane) * height + band.rows.start
            self._file.seek(self._start + row * samples.strides[2])
            data = self._file.read(samples.strides[1])
            if len(data) < samples.strides[1]:
                raise _cut_short()
            samples[index, plane] = np.frombuffer(data, self._dtype).reshape(shape[2:])
        by_pixels = np.moveaxis(samples, 1, 3).reshape(*shape[::2], width, channels)
        return by_pixels.astype(self._layout.sample_type, copy=False)

    def uses_spare_bits(self, dataset: Dataset) -> bool:
        """For an overlay, or not for copies of the sign. Then a small change is a large error."""
        layout, width = self._layout, 8 * self._dtype.itemsize
        stored = dataset.get("BitsStored") or width
        if layout.is_float or layout.stays_exact or stored >= width:
            return False
        offset = 1 << stored - 1 if self._dtype.kind == "i" else 0
        frames = (Band(range(at, at + 1), range(layout.height)) for at in range(layout.slices))
        return dataset.get("HighBit", stored - 1) != stored - 1 or any(
            int((as_bits(self.read(frame)) + offset).max()) >> stored for frame in frames
        )


def _read_fragments(file: IO[bytes]) -> bytes:
    start = file.tell()
    while (item := file.read(8))[:4] != _END_OF_FRAGMENTS:
        if len(item) < 8:
            raise _cut_short()
        file.seek(int.from_bytes(item[4:], "little"), io.SEEK_CUR)
    end = file.tell()
    file.seek(start)
    return file.read(end - start)


def _decompress(
    file: IO[bytes], dataset: Dataset, layout: Layout, dropped: set[str]
) -> tuple[Callable[[Band], Samples], bytes, bytes]:
    """A reader of the samples; and the elements before and the header for them uncompressed."""
    syntax, source = dataset.file_meta.TransferSyntaxUID, _parse(file)
    dicom_frames.check_syntax(syntax)
    _read_element(file, is_little=True)
    frames = list(generate_frames(_read_fragments(file), number_of_frames=layout.slices))
    size = layout.sample_count * SAMPLE_BYTES[layout.sample_type]
    if (
        len(frames) < layout.slices
        or file.tell() < smallest_archive(size)
        or dataset.BitsAllocated == 1
    ):
        raise _cut_short()
    if size >= _UNDEFINED_LENGTH:
        raise LimitError(
            "the DICOM file's frames are past the 4 GiB that one can hold uncompressed"
        )
    dropped.update(["surplus image data"] * (len(frames) > layout.slices))
    dataset.PhotometricInterpretation = dicom_frames.colour_model(dataset, syntax, frames[0])
    if dicom_frames.is_lossy(syntax, frames[0]):  # Its transfer syntax will no longer say so.
        dataset.LossyImageCompression = "01"
    if layout.channels > 1:
        dataset.PlanarConfiguration = 0
    for keyword in ("ExtendedOffsetTable", "ExtendedOffsetTableLengths"):
        with contextlib.suppress(AttributeError):
            delattr(dataset, keyword)
    icons = dataset.get("IconImageSequence") or []
    if any("PixelData" in icon and icon["PixelData"].is_undefined_length for icon in icons):
        del dataset.IconImageSequence
        dropped.add("the compressed icon")
    last: dict[int, Samples] = {}

    def read(band: Band) -> Samples:
        parts = []
        for index in band.slices:
            if index not in last:  # A large frame is read in several bands.
                last.clear()
                with reading("DICOM file", "a frame"):
                    last[index] = dicom_frames.decode_frame(frames[index], source, syntax, layout)
            parts.append(last[index][band.rows.start : band.rows.stop])
        return np.stack(parts)

    kind = b"OW" if dataset.BitsAllocated > 8 else b"OB"
    header = struct.pack("<HH2sxxI", _PIXELS, 0x10, kind, size + size % 2)
    return read, _as_bytes(dataset, explicit=True), header


def _inflated(file: IO[bytes]) -> IO[bytes]:
    """The same file without the compression that one transfer syntax puts over all of it."""
    file.seek(0)
    return io.BytesIO(_as_bytes(pydicom.dcmread(file, force=True), explicit=True))


def _read_metadata(file: IO[bytes], start: int, stop: int) -> bytes:
    if stop - start > MAX_METADATA_BYTES:
        raise LimitError(f"its metadata is past the limit of {MAX_METADATA_BYTES:,} bytes")
    file.seek(start)
    return file.read(stop - start)


def _read(file: IO[bytes]) -> Source:
    dataset = _parse(file)
    if dataset.file_meta.get("TransferSyntaxUID") == uid.DeflatedExplicitVRLittleEndian:
        dataset = _parse(file := _inflated(file))
    before = _read_metadata(file, 0, file.tell())
    element = _read_element(file, bool(dataset.original_encoding[1]))
    layout = _layout(dataset, element, element.length == _UNDEFINED_LENGTH)
    dropped: set[str] = set()
    if element.length == _UNDEFINED_LENGTH:
        read, before, header = _decompress(file, dataset, layout, dropped)
        storage, is_planar, end = dicom_writer.LITTLE_ENDIAN, False, file.tell()
        filler = bytes(layout.sample_count * SAMPLE_BYTES[layout.sample_type] % 2)
    else:
        native = _NativeSamples(file, dataset, element, layout)
        if native.uses_spare_bits(dataset):
            layout = dataclasses.replace(layout, stays_exact=True)
        read, header, filler = native.read, element.header, b""
        storage, is_planar, end = native.storage, native.is_planar, native.end
    after = filler + _read_metadata(file, end, file.seek(0, io.SEEK_END))

    def metadata(coded: Coded) -> bytes:
        elements, new_uid = before, b""
        if coded.tau:
            with reading("DICOM file", "an element that has to mark it as lossy"):
                marked = _parse(io.BytesIO(before))
                new_uid = mark_lossy(marked, coded)
                elements = _as_bytes(marked)
        return Surroundings(storage, is_planar, new_uid, elements + header, after).to_bytes()

    model: Any = dataset.get("PhotometricInterpretation")
    basics = Picture.plain_metadata(layout.channels, alpha=False)
    basics.white_is_zero = model == "MONOCHROME1"
    if layout.channels == 3 and model != "RGB":
        basics.extra_channels = bytes(2)
    image = Image(layout, read, _padding(dataset, layout))
    return Source("dicom", [image], metadata, (), basics, {"the DICOM elements"}, dropped)


def read(file: IO[bytes]) -> Source:
    with reading("DICOM file", "its elements"):
        return _read(file)
