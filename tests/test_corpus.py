"""Real files, when the corpus is there."""

import numpy as np
import pytest
from PIL import Image

import jsr

NOT_DCT = ("lossless JPEG", "JPEG-LS", "hierarchical JPEG")


def test_conformance_files_come_back_and_are_modelled(corpus):
    paths = sorted((corpus / "conformance").rglob("*.jpg"))
    assert len(paths) > 300
    for path in paths:
        data = path.read_bytes()
        archive = jsr.pack(data)
        assert jsr.unpack(archive) == data, path
        assert len(archive) <= len(data) + 64, path
        expected = NOT_DCT if path.parent.name.startswith(("lossless", "ls")) else (None, "smaller")
        assert jsr.info(archive)["reason"] in expected, path


@pytest.mark.parametrize(("level", "saving"), [("fast", 0.25), ("normal", 0.285), ("best", 0.305)])
def test_kodak_savings(corpus, level, saving):
    paths = (corpus / "bench/kodak-q75").glob("*.jpg")
    infos = [jsr.info(jsr.pack(path.read_bytes(), level=level)) for path in paths]
    packed, original, signs = (
        sum(i[key] for i in infos) for key in ("packed_bytes", "original_bytes", "signs")
    )
    assert 1 - packed / original >= saving
    assert 8 * sum(info["streams"]["signs"] for info in infos) / signs <= 0.76


@pytest.mark.parametrize(
    ("tau", "calic"), [*enumerate([2.61, 1.98, 1.60, 1.35, 1.19, 1.03, 0.91, 0.82], 1)]
)
def test_kodak_luma_rates(corpus, tau, calic):
    rates = []
    for path in (corpus / "bench/kodak").iterdir():
        colour = np.asarray(Image.open(path).convert("RGB"))
        luma = np.rint(16 + colour @ [65.481, 128.553, 24.966] / 255).astype(np.uint8)
        rates.append(8 * len(jsr.nlc.pack(luma, tau)) / luma.size)
    assert np.mean(rates) <= calic
