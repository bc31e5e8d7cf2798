"""Real files, when the corpus is there."""

import imagecodecs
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


@pytest.mark.parametrize(("level", "saving"), [("fast", 0.253), ("normal", 0.285), ("best", 0.325)])
def test_kodak_savings(corpus, level, saving):
    paths = (corpus / "bench/kodak-q75").glob("*.jpg")
    infos = [jsr.info(jsr.pack(path.read_bytes(), level=level)) for path in paths]
    packed, original, signs = (
        sum(i[key] for i in infos) for key in ("packed_bytes", "original_bytes", "signs")
    )
    assert 1 - packed / original >= saving
    assert 8 * sum(info["streams"]["signs"] for info in infos) / signs <= 0.76


def kodak_luma(corpus):
    for path in (corpus / "bench/kodak").iterdir():
        colour = np.asarray(Image.open(path).convert("RGB"))
        yield np.rint(16 + colour @ [65.481, 128.553, 24.966] / 255).astype(np.uint8)


def soft_gain(image, tau):
    archive = jsr.nlc.pack(image, tau)
    quick, soft = (jsr.nlc.unpack(archive, soft=s).astype(float) - image for s in (False, True))
    return 10 * np.log10(np.mean(quick**2) / np.mean(soft**2))


@pytest.mark.parametrize(
    ("tau", "calic"), [*enumerate([2.61, 1.98, 1.60, 1.35, 1.19, 1.03, 0.91, 0.82], 1)]
)
def test_kodak_luma_rates(corpus, tau, calic):
    rates = [8 * len(jsr.nlc.pack(luma, tau)) / luma.size for luma in kodak_luma(corpus)]
    assert np.mean(rates) <= calic


def test_kodak_luma_gains_most_of_what_the_paper_does(corpus):
    gains = [soft_gain(luma, 5) for luma in kodak_luma(corpus)]
    assert np.mean(gains) >= 0.85 * 2.85 and min(gains) > 0


@pytest.mark.parametrize("tau", [1, 2, 4, 8])
def test_soft_decoding_harms_no_deep_image(corpus, tau):
    paths = (corpus / "bench/deep").iterdir()
    assert min(soft_gain(imagecodecs.imread(path), tau) for path in paths) >= 0
