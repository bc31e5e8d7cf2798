"""What the DICOM standard asks of an image that was compressed with loss: PS3.3 C.7.6.1.1.5."""

import hashlib
from typing import Any

from pydicom import Dataset
from pydicom.multival import MultiValue

from jsr.nlc.files.dicom_writer import QUICK_ENDING
from jsr.nlc.source import Coded

#: The standard's list of methods is of defined terms, which may be added to.
METHOD = "JSR_NLC"
_LONGEST_DESCRIPTION = 1024


def _values(dataset: Dataset, keyword: str) -> list[Any]:
    value = dataset.get(keyword)
    return list(value) if isinstance(value, MultiValue) else [] if value in (None, "") else [value]


def _mark_frames_derived(dataset: Dataset) -> None:
    for keyword in ("SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence"):
        for group in dataset.get(keyword) or []:
            for element in group.iterall():
                if element.keyword == "FrameType" and element.VM > 1:
                    element.value = ["DERIVED", *element.value[1:]]


def mark_lossy(dataset: Dataset, coded: Coded) -> bytes:
    """Returns the new SOP instance UID. It follows from the samples, so a rerun gives it too."""
    old_uid = str(dataset.get("SOPInstanceUID", ""))
    number = int.from_bytes(hashlib.sha256(old_uid.encode() + coded.digest).digest()[:16])
    # Under 2.25 stands a UUID; this one says that it is of version 8, for hashes and the like.
    number = number & ~(0xF << 76 | 3 << 62) | 8 << 76 | 2 << 62
    new_uid = f"2.25.{number}{QUICK_ENDING.decode()}"
    dataset.SOPInstanceUID = new_uid
    if "MediaStorageSOPInstanceUID" in getattr(dataset, "file_meta", ()):
        dataset.file_meta.MediaStorageSOPInstanceUID = new_uid  # type: ignore[assignment]
    if old_uid and dataset.get("SOPClassUID"):
        original = Dataset()
        original.ReferencedSOPClassUID = dataset.SOPClassUID
        original.ReferencedSOPInstanceUID = old_uid
        dataset.SourceImageSequence = [*(dataset.get("SourceImageSequence") or []), original]
    dataset.ImageType = ["DERIVED", *(_values(dataset, "ImageType")[1:] or ["SECONDARY"])]
    _mark_frames_derived(dataset)
    # The two lists go in step, so an earlier compression that named no method needs a blank.
    ratios, methods = (_values(dataset, f"LossyImageCompression{n}") for n in ("Ratio", "Method"))
    steps = max(len(ratios), len(methods))
    dataset.LossyImageCompression = "01"
    dataset.LossyImageCompressionRatio = [*(ratios + [""] * steps)[:steps], f"{coded.ratio:.2f}"]
    dataset.LossyImageCompressionMethod = [*(methods + [""] * steps)[:steps], METHOD]
    note = f"Near-lossless compression by jsr, tau {coded.tau:g}"
    description = "; ".join([*_values(dataset, "DerivationDescription"), note])
    if len(description) <= _LONGEST_DESCRIPTION:
        dataset.DerivationDescription = description
    return new_uid.encode()
