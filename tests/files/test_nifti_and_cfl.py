import nibabel
import numpy as np
import pytest

import pnp

AFFINE = np.array([[0, -0.5, 0, 20], [0.7, 0, 0, -5], [0, 0, 3, 1], [0, 0, 0, 1]])


@pytest.mark.parametrize(("kind", "name"), [(nibabel.Nifti1Image, "in.nii.gz"), (nibabel.Nifti2Image, "in.nii")])
def test_denoising_keeps_the_affine_and_the_units(kind, name, cli, rng):
    image = kind(rng.normal(500, 40, (40, 32, 3)), AFFINE, dtype=np.int16)
    image.header["descrip"] = "a phantom"
    nibabel.save(image, name)
    assert pnp.read_picture(name).spacing == pytest.approx({"X": 700, "Y": 500, "Z": 3000})
    cli(f"denoise {name} -o out/ --fast")
    restored = nibabel.load(f"out/{name}")
    np.testing.assert_allclose(restored.affine, AFFINE, atol=1e-6)
    assert (type(restored), restored.shape, restored.header["descrip"]) == (kind, image.shape, b"a phantom")
    assert np.abs(restored.get_fdata() - 500).mean() < 10


def test_an_enlarged_nifti_covers_the_same_place(cli, grey):
    nibabel.save(nibabel.Nifti1Image(grey[:20, :24], AFFINE), "in.nii")
    cli("upscale in.nii -o out.nii --factor 2 --fast")
    np.testing.assert_allclose(nibabel.load("out.nii").affine @ [39.5, -0.5, 0, 1], AFFINE @ [19.5, -0.5, 0, 1], 1e-6)


def test_barts_dimensions_become_axes_and_go_back(folder):
    lengths = [1, 4, 5, 3, 1, 2, *[1] * 7, 6, 1, 1]
    values = np.arange(np.prod(lengths), dtype=np.complex64) * (1 + 2j)
    values.tofile("in.cfl")
    (folder / "in.hdr").write_text(f"# Dimensions\n{' '.join(map(str, lengths))}\n")
    picture = pnp.read_picture("in.cfl")
    assert (picture.axes, picture.shape) == ("TZCYX", (2, 6, 3, 4, 5))
    assert picture.array[1, 2, 1, 3, 2] == values[3 + 4 * 2 + 20 * 1 + 60 * 1 + 120 * 2]
    pnp.write_image("out.cfl", picture)
    for suffix in "cfl", "hdr":
        assert (folder / f"out.{suffix}").read_bytes() == (folder / f"in.{suffix}").read_bytes()


@pytest.mark.parametrize(
    ("header", "cause"),
    [(None, "beside it"), ("4 4", "no line"), ("# Dimensions\n9 9", "truncated"), ("# Dimensions\n2 2", "more than")],
)
def test_a_wrong_header_is_named(header, cause, folder):
    np.ones(16, np.complex64).tofile("in.cfl")
    if header:
        (folder / "in.hdr").write_text(header)
    with pytest.raises(pnp.PnpError, match=cause):
        pnp.read_picture("in.cfl")


@pytest.mark.parametrize("name", ["cut.nii", "cut.nii.gz"])
def test_a_truncated_nifti_is_named(name, folder, grey):
    pnp.write_image(name, grey)
    (folder / name).write_bytes((folder / name).read_bytes()[:900])
    with pytest.raises(pnp.PnpError, match="truncated"):
        pnp.read_picture(name)
