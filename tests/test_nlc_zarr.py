"""The codecs for Zarr's two formats."""

import importlib.metadata
import pickle
import tomllib
from pathlib import Path

import numcodecs
import numpy as np
import pytest
import xarray
import zarr
from round_trips import largest_error
from test_nlc_arrays import terrain

import jsr
from jsr.nlc.zarr_codecs import NAME
from jsr.nlc.zarr_codecs.version2 import Nlc
from jsr.nlc.zarr_codecs.version3 import NlcCodec

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]


@pytest.fixture(autouse=True)
def registered():
    """As the entry points would, also where the installed ones are older than this tree."""
    numcodecs.register_codec(Nlc)
    zarr.registry.register_codec(NAME, NlcCodec)


@pytest.mark.parametrize(("group", "codec"), [("numcodecs.codecs", Nlc), ("zarr.codecs", NlcCodec)])
def test_the_entry_points_lead_to_the_codecs(group, codec):
    target = PROJECT["entry-points"][group][NAME]
    assert importlib.metadata.EntryPoint(NAME, target, group).load() is codec


def encoding(version, **settings):
    if version == 2:
        return {"compressors": Nlc(**settings)}
    return {"serializer": NlcCodec(**settings), "compressors": None}


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(("dtype", "tau"), [("float32", 0.3), ("int16", 4)])
def test_writing_a_chunk_in_parts_adds_no_error(tmp_path, version, dtype, tau):
    data = terrain(dtype)[:12, :40]
    data[3, 3:9] = 30
    options = encoding(version, tau=tau, nodata=30)
    array = zarr.create_array(
        tmp_path, shape=data.shape, chunks=(8, 32), dtype=dtype, zarr_format=version, **options
    )
    for index, row in enumerate(data):
        array[index] = row
    result = zarr.open_array(tmp_path)[:]
    assert 0 < largest_error(result, data) <= tau
    np.testing.assert_array_equal(result == 30, data == 30)
    array[:] = result
    np.testing.assert_array_equal(array[:], result)


@pytest.mark.parametrize(("dtype", "order"), [("<f4", "F"), (">i2", "C")])
def test_the_order_of_samples_and_bytes_is_kept(dtype, order):
    data, options = terrain(dtype), {"order": order, "zarr_format": 2, "compressors": Nlc(1)}
    array = zarr.create_array({}, shape=data.shape, chunks=(50, 60), dtype=dtype, **options)
    array[:] = data
    assert largest_error(array[:], data) <= 1


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("version", [2, 3])
def test_xarray_and_dask(tmp_path, version):
    data = np.stack([terrain(), terrain()[::-1]])
    data[0, :5] = np.nan
    dataset = xarray.Dataset({"height": (("t", "y", "x"), data)}).chunk(y=48)
    dataset.to_zarr(tmp_path, zarr_format=version, encoding={"height": encoding(version, tau=0.5)})
    result = xarray.open_zarr(tmp_path).height.compute().values
    assert 0 < largest_error(result, data) <= 0.5
    np.testing.assert_array_equal(np.isnan(result), np.isnan(data))


def test_settings_survive_json_and_pickle():
    codec = Nlc(np.float32(0.5), nodata=np.int16(-1), level="best")
    assert codec.get_config() == {"id": NAME, "tau": 0.5, "nodata": -1, "level": "best"}
    assert numcodecs.get_codec(codec.get_config()) == codec == pickle.loads(pickle.dumps(codec))
    assert pickle.loads(pickle.dumps(NlcCodec(2))) == NlcCodec.from_dict(NlcCodec(2).to_dict())


def test_bytes_are_never_coded_with_loss():
    with pytest.raises(jsr.InputError, match="not their bytes"):
        Nlc(1).encode(terrain().tobytes())
    assert Nlc(0).decode(Nlc(0).encode(b"abc"), out=bytearray(3)).tobytes() == b"abc"
    with pytest.raises(jsr.OptionError):
        Nlc(-1)
