"""k-space, from arrays and from files."""

import h5py
import nibabel
import numpy as np
import pytest
from skimage import data, transform

import pnp
from pnp.estimation.coils.noise import noise_covariance
from pnp.evaluation.scanners import ring_of_coils
from pnp.operators import Coils, Fourier

SHAPE = 64, 55
ROWS, COLUMNS = np.ix_(*(np.linspace(-1, 1, side) for side in SHAPE))
HEAD = transform.resize(data.shepp_logan_phantom(), SHAPE, anti_aliasing=True)
SCENE = HEAD * np.exp(1j * (ROWS + ROWS * COLUMNS))
LINES = (np.arange(55) % 3 == 0) | (np.abs(np.arange(55) - 27) < 8)
MRI = pnp.load_recipe("mri", ["priors=[dtl]"])


def white(shape, sigma):
    return sigma * np.random.default_rng(0).standard_normal((*shape, 2)).view(complex)[..., 0]


def scanned(coils=6):
    return (Fourier().forward(ring_of_coils(SHAPE, coils) * SCENE) + white((coils, *SHAPE), 0.005)) * LINES


def psnr(image):
    return -10 * np.log10(np.mean((np.abs(image) - HEAD) ** 2))


@pytest.mark.parametrize("shape", [(6, 8), (5, 7)])
def test_fourier_is_numpys_centred_transform_on_and_off_the_grid(shape):
    x = white(shape, 1)
    expected = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(x), norm="ortho"))
    points = np.moveaxis(np.indices(shape), 0, 2) / shape - np.floor_divide(shape, 2) / shape
    for fourier in Fourier(), Fourier(trajectory=points, shape=shape):
        np.testing.assert_allclose(fourier.forward(x), expected, atol=1e-4)


@pytest.mark.parametrize("coils", [6, 20])
def test_estimated_maps_are_nearly_as_good_as_the_true_ones(coils):
    found, given = (MRI.run(scanned(coils), maps=maps) for maps in ("auto", ring_of_coils(SHAPE, coils)))
    assert psnr(found.image) > max(psnr(given.image) - 1.5, 36)
    assert np.abs(given.image - SCENE).mean() < 0.01
    assert found.misfit < 1.5


def test_the_coils_noise_is_told_from_the_scene():
    mixing = np.eye(4) * [1, 2, 1, 4] + 0.5j * np.eye(4, k=1)
    values = Fourier().forward(ring_of_coils(SHAPE, 4) * SCENE) + np.tensordot(mixing, white((4, *SHAPE), 0.01), 1)
    found = noise_covariance(values.reshape(4, -1), np.hypot(ROWS, COLUMNS).ravel())
    expected = 2e-4 * mixing @ mixing.conj().T
    assert np.linalg.norm(found - expected) < 0.2 * np.linalg.norm(expected)


def test_a_noisy_coil_does_no_harm():
    kspace = scanned()
    kspace[2] += white(SHAPE, 0.05) * LINES
    assert psnr(MRI.run(kspace).image) > 33


def test_radial_spokes():
    turns = np.exp(1j * np.pi * np.arange(40) / 40)
    spokes = np.outer(turns, np.linspace(-0.5, 0.5, 128))[..., np.newaxis].view(float)
    fourier = Fourier(trajectory=spokes, shape=SHAPE)
    kspace = fourier.forward(ring_of_coils(SHAPE, 4) * SCENE) + white((4, 40, 128), 0.005)
    assert psnr(pnp.restore(kspace, fourier @ Coils("auto"), pnp.priors.DTL()).image) > 32


def test_neither_the_unit_nor_the_threads_matter():
    image = MRI.run(scanned()).image
    for unit in 1e-12, 1e9:
        assert np.abs(MRI.run(scanned() * unit).image / unit - image).mean() < 2e-3
    try:
        pnp.set_threads(1)
        np.testing.assert_array_equal(MRI.run(scanned()).image, image)
    finally:
        pnp.set_threads(None)


def test_slices_are_an_axis_like_any_other():
    both = np.stack([scanned(), scanned(6)[::-1] * 2])
    plain, named = MRI.run(both), MRI.run(both.transpose(2, 3, 1, 0), axes="YXCZ")
    np.testing.assert_allclose(plain.image[1], MRI.run(both[1]).image, atol=1e-5)
    np.testing.assert_allclose(named.image, plain.image.transpose(1, 2, 0), atol=1e-3)
    assert named.axes == "YXZ"


def test_one_coil_needs_no_maps():
    kspace = Fourier().forward(SCENE) + white(SHAPE, 0.03)
    assert psnr(MRI.run(kspace).image) > 32
    assert psnr(pnp.restore(np.stack([kspace] * 2), Fourier(), pnp.priors.DTL()).image[1]) > 32


@pytest.mark.parametrize(
    ("kspace", "keys", "cause"),
    [
        (scanned() * (np.arange(55) % 3 == 0), {}, "fully sampled centre"),
        (np.fft.ifftshift(scanned(), (1, 2)), {}, "origin in the middle"),
        (np.abs(scanned()), {}, "k-space is complex"),
        (scanned() * np.nan, {}, "NaN"),
        (scanned(), {"maps": ring_of_coils(SHAPE, 3)}, "maps for 3 coils"),
        (scanned(), {"maps": ring_of_coils((9, 9), 6)}, "the maps are 6×9×9"),
        (scanned(), {"known": np.ones((9, 9))}, "'known' is 9×9"),
        (scanned(), {"trajectory": np.full((9, 2), 3.1)}, "cycles a pixel"),
        (scanned(), {"trajectory": np.zeros((9, 2))}, "'shape'"),
    ],
)
def test_what_cannot_be_restored_is_named(kspace, keys, cause):
    with pytest.raises(pnp.PnpError, match=cause):
        MRI.run(kspace, **keys)


def test_from_a_simulation_through_each_format(cli):
    np.save("head.npy", HEAD)
    np.save("lines.npy", LINES)
    cli("degrade mri head.npy -o scan.cfl --known lines.npy --noise 0.005")
    for name in "a.nii.gz", "a.cfl", "a.npy", "a.tif", "a.png":
        cli(f"run mri scan.cfl -o {name} --set priors=[dtl]")
    image = np.load("a.npy")
    assert image.dtype == np.complex64
    assert psnr(image) > 36
    np.testing.assert_array_equal(np.asarray(nibabel.load("a.nii.gz").dataobj).T, image)
    np.testing.assert_array_equal(np.fromfile("a.cfl", np.complex64).reshape(SHAPE, order="F"), image)
    np.testing.assert_array_equal(pnp.read_image("a.tif"), np.abs(image))
    np.testing.assert_allclose(pnp.read_image("a.png") / 65535, np.abs(image) / np.abs(image).max(), atol=1e-4)


def test_fastmri_is_cropped_and_has_its_spacing(cli):
    space = "<matrixSize><x>32</x><y>55</y><z>1</z></matrixSize><fieldOfView_mm><x>16</x><y>110</y><z>5</z>"
    with h5py.File("scan.h5", "w") as file:
        file["kspace"] = np.stack([scanned(), 2 * scanned()]).astype(np.complex64)
        file["ismrmrd_header"] = (
            f'<ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD"><encoding><reconSpace>{space}'
            "</fieldOfView_mm></reconSpace></encoding></ismrmrdHeader>"
        )
    cli("run mri scan.h5 -o image.nii --float --set priors=[dtl]")
    image = nibabel.load("image.nii")
    assert image.header.get_zooms() == (2, 0.5, 5)
    assert np.abs(image.get_fdata()[..., 1].T / 2 - HEAD[16:48]).mean() < 0.01
    assert "pnp run mri" in cli("run tomography scan.h5 -o a.tif", status=2).err


def test_a_volume_of_bart_is_cut_along_its_readout(cli, folder):
    depth = np.fft.fftshift(np.fft.fft(np.fft.ifftshift([1, 0.5, 2]), norm="ortho"))
    volume = np.multiply.outer(depth, scanned().transpose(1, 2, 0)).astype(np.complex64)
    (folder / "scan.cfl").write_bytes(volume.tobytes(order="F"))
    (folder / "scan.hdr").write_text("# Dimensions\n3 64 55 6\n")
    cli("run mri scan.cfl -o image.cfl --set priors=[dtl]")
    assert (folder / "image.hdr").read_text().split()[2:6] == ["3", "64", "55", "1"]
    assert min(map(psnr, pnp.read_picture("image.cfl").array / np.reshape([1, 0.5, 2], (3, 1, 1)))) > 36
