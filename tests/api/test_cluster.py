import os
import time

import dask.array
import numpy as np
import pytest
import tifffile
import zarr
from distributed import Client, LocalCluster, get_task_stream
from helpers import measure, noisy
from skimage import data as photographs

import pnp
from pnp.files import limits
from pnp.operators import Bayer, Convolution, Mask
from pnp.priors import DTL, Denoiser

PHOTO = np.round(noisy(photographs.camera()[:250, :300] / 255, 0.05).clip(0, 1) * 255).astype(np.uint8)
RUN = "run denoise-dtl --set tile_size=96"


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as running:
        yield running


@pytest.fixture
def expected(cli):
    pnp.write_image("in.png", PHOTO)
    cli(f"{RUN} in.png -o expected.png")
    return pnp.read_image("expected.png")


@pytest.mark.parametrize("operator", [None, Bayer(), Mask(missing=0.5), Convolution("disk:2")], ids=repr)
def test_dask_array_gives_a_lazy_result_equal_to_the_eager_one(operator):
    b = PHOTO[:150, :200]
    lazy = pnp.restore(dask.array.from_array(b, 64), operator, DTL(), tile_size=96).image
    assert isinstance(lazy, dask.array.Array)
    np.testing.assert_array_equal(lazy.compute(), pnp.restore(b, operator, DTL(), tile_size=96).image)


def test_dask_array_with_an_operator_that_is_not_local_is_refused():
    operator = Convolution("disk:2", "periodic")
    with pytest.raises(pnp.PnpError, match="not local"):
        pnp.restore(dask.array.from_array(measure(PHOTO / 255, operator, 0)), operator)


def test_killed_worker_loses_nothing(cluster, tmp_path):
    def halve_but_die_once(x, sigma):
        time.sleep(0.05)
        (tmp_path / f"{os.getpid()}-{time.time_ns()}").touch()
        if len(os.listdir(tmp_path)) > 4 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), 9)
        return x / 2

    lazy = pnp.restore(dask.array.from_array(PHOTO, 64), priors=Denoiser(halve_but_die_once), tile_size=96).image
    with Client(cluster):
        result = lazy.compute()
    assert (tmp_path / "died").exists()
    np.testing.assert_array_equal(result, pnp.restore(PHOTO, priors=Denoiser(lambda x, sigma: x / 2)).image)


def test_scheduler_spreads_files_and_tiles(cli, cluster, expected):
    zarr.create_array("in.zarr", data=PHOTO, chunks=(64, 64))
    cli(f"{RUN} in.zarr in.png -o out --scheduler", cluster.scheduler_address)
    np.testing.assert_array_equal(zarr.open_array("out/in.zarr")[:], expected)
    np.testing.assert_array_equal(pnp.read_image("out/in.png"), expected)


def test_workers_start_a_local_cluster(cli, expected):
    cli(f"{RUN} in.png -o out.png --workers 1")
    np.testing.assert_array_equal(pnp.read_image("out.png"), expected)


def test_tiled_tiff_is_streamed_to_a_tiled_bigtiff(cli, expected, monkeypatch):
    tifffile.imwrite("in.tif", PHOTO, tile=(64, 64), compression="zlib")
    monkeypatch.setattr(limits, "STREAMED_PIXELS", 1000)
    monkeypatch.setattr(limits, "MAX_PIXELS", 10_000)
    cli(f"{RUN} in.tif -o out.tif")
    with tifffile.TiffFile("out.tif") as written:
        assert written.is_bigtiff
        assert written.pages.first.is_tiled
        np.testing.assert_array_equal(written.asarray(), expected)


@pytest.mark.parametrize("least", [20_000, 1000], ids=["planes", "tiles"])
def test_streamed_stack_is_spread_over_the_cluster(cli, cluster, monkeypatch, least):
    stack = PHOTO[:240, :100].reshape(2, 120, 100)
    zarr.create_array("in.zarr", data=stack, chunks=(1, 64, 64), dimension_names=["z", "y", "x"])
    cli(f"{RUN} in.zarr -o here.zarr")
    monkeypatch.setattr(limits, "STREAMED_PIXELS", least)
    with Client(cluster), get_task_stream() as stream:
        pnp.load_recipe("denoise-dtl", ["tile_size=96"]).run_file("in.zarr", "there.zarr")
    assert len(stream.data) >= len(stack)
    np.testing.assert_array_equal(zarr.open_array("there.zarr")[:], zarr.open_array("here.zarr")[:])


@pytest.mark.parametrize("least", [1000, 10**6], ids=["streamed", "whole"])
def test_damaged_zarr_leaves_no_output(cli, folder, monkeypatch, least):
    monkeypatch.setattr(limits, "STREAMED_PIXELS", least)
    zarr.create_array("in.zarr", data=PHOTO, chunks=(64, 64))
    (folder / "in.zarr/c/1/1").write_bytes(b"damaged")
    assert "in.zarr" in cli(f"{RUN} in.zarr -o out.zarr", status=2).err
    assert os.listdir() == ["in.zarr"]


def test_run_file_spreads_a_stack_over_the_active_client(cli, cluster):
    stack = np.stack([PHOTO[:40], PHOTO[40:80]])
    np.save("in.npy", stack)
    cli("run denoise-dtl in.npy -o here.npy --axes ZYX")
    with Client(cluster), get_task_stream() as stream:
        pnp.load_recipe("denoise-dtl").run_file("in.npy", "there.npy", axes="ZYX")
    assert len(stream.data) >= len(stack)
    np.testing.assert_array_equal(np.load("there.npy"), np.load("here.npy"))
