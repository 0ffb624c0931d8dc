"""MRI and CT against their peers. Times are processor seconds on one thread.

python benchmarks/scanners.py DATA [mri] [tooth] [counts] [projectors]

The peers are not among pnp's extras: pip install sigpy astra-toolbox
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage import data, transform
from threadpoolctl import threadpool_limits

import pnp
from pnp.operators import FanBeam, Fourier, Radon


def timed(work, repeats=3):
    """The result, and the least time."""
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        result = work()
        seconds.append(time.process_time() - began)
    return result, min(seconds)


def psnr(error, peak=1.0):
    return 10 * np.log10(peak**2 / np.mean(error**2))


def mri(folder):
    from sigpy.mri import app

    full, reference = pnp.read_picture(folder / "mri/brain.cfl").array, np.load(folder / "mri/reference.npy")

    def score(image):
        shown = np.abs(image) * (reference > 0)
        return psnr(shown * (shown * reference).sum() / (shown**2).sum() - reference)

    def peer(kspace):
        maps = app.EspiritCalib(kspace, calib_width=20, show_pbar=False).run()
        return app.L1WaveletRecon(kspace, maps, 0.002 * np.abs(Fourier().adjoint(kspace)).max(), show_pbar=False).run()

    for name in "lines", "points":
        kspace = full * np.load(folder / f"mri/{name}.npy")
        ours = theirs = np.inf
        for _ in range(4):
            result, seconds = timed(lambda kspace=kspace: pnp.load_recipe("mri").run(kspace), 1)
            ours, theirs = min(ours, seconds), min(theirs, timed(lambda kspace=kspace: peer(kspace), 1)[1])
        plain = score(np.linalg.norm(Fourier().adjoint(kspace), axis=0))
        with_tv = score(pnp.load_recipe("mri", ["priors=[tv]"]).run(kspace).image)
        print(
            f"{name}: {score(result.image):.2f} dB; with TV {with_tv:.2f}; zero-filled, by sum of squares, {plain:.2f}"
        )
        print(f"  {ours:.2f} s; SigPy {theirs:.2f} s; {theirs / ours:.1f} times as fast")


def tooth(folder):
    import h5py

    with h5py.File(folder / "ct/tooth.h5") as file:
        counts, flats, darks = (file[f"exchange/data{name}"][:, :1] for name in ("", "_white", "_dark"))
        degrees = file["exchange/theta"][:]
    sums = -np.log((counts - darks.mean(axis=0)) / (flats.mean(axis=0) - darks.mean(axis=0)))[:, 0].T
    near = np.hypot(*(np.indices((len(sums),) * 2) - len(sums) // 2)) < 200

    def back_projected(axis, step=1):
        centred = ndimage.shift(sums, (len(sums) // 2 - axis, 0), mode="nearest")
        return transform.iradon(centred[:, ::step], degrees[::step], filter_name="hann")

    def score(image, axis=295):
        reference = back_projected(axis)
        return psnr((image - reference)[near], np.quantile(reference, 0.999))

    with tempfile.TemporaryDirectory() as work:
        with h5py.File(Path(work, "few.h5"), "w") as file:
            for name, values in (
                ("data", counts[::6]),
                ("data_white", flats),
                ("data_dark", darks),
                ("theta", degrees[::6]),
            ):
                file[f"exchange/{name}"] = values
        recipe = pnp.load_recipe("tomography")
        result, seconds = timed(lambda: recipe.run_file(Path(work, "few.h5"), Path(work, "slice.tif")), 1)
        given = recipe.run_file(Path(work, "few.h5"), Path(work, "given.tif"), centre=295)
    print(f"tooth: {score(result.image):.2f} dB; back-projection {score(back_projected(295, 6)):.2f}; {seconds:.1f} s")
    print(f"  the axis was found at {result.centre}, with a misfit of {result.misfit:.2f}")
    print(f"  given the protocol's 295: {score(given.image):.2f} dB, with a misfit of {given.misfit:.2f}")
    print(f"  against a reference about the axis that was found: {score(result.image, result.centre):.2f} dB")
    print(f"  that reference against the protocol's: {score(back_projected(result.centre)):.2f} dB")


def counts(_):
    """The rays are summed on a grid twice as fine as the slice, and the darkest keeps e⁻² of its photons."""
    fine, photons = transform.resize(data.shepp_logan_phantom(), (512, 512)), 2000
    sums = ndimage.convolve1d(transform.radon(fine, np.arange(0, 180, 3)), [0.25, 0.5, 0.25], axis=0)[::2] / 2
    unit = 2 / sums.max()
    truth = ndimage.convolve(fine, np.outer(*[[0.25, 0.5, 0.25]] * 2))[::2, ::2]
    measured = np.random.default_rng(1).poisson(photons * np.exp(-unit * sums))
    ours = psnr(pnp.load_recipe("tomography").run(measured, flat=photons).image / unit - truth)
    plain = psnr(transform.iradon(-np.log(measured / photons), filter_name="hann") / unit - truth)
    print(f"counts: {ours:.2f} dB; back-projection {plain:.2f}; {ours - plain:+.2f}")


def projectors(_):
    import astra

    scene = np.pad(transform.resize(data.shepp_logan_phantom(), (480, 480)), 16).astype(np.float32)
    # Both put the axis on the middle of pixel 256.
    volume = astra.create_vol_geom(512, 512, -256.5, 255.5, -255.5, 256.5)
    parallel, fan = Radon(360), FanBeam(360, 1000, 1500, 1.5)
    for operator, kind, geometry in (
        (parallel, "linear", astra.create_proj_geom("parallel", 1, 513, parallel.radians)),
        (fan, "line_fanflat", astra.create_proj_geom("fanflat", 1.5, 513, fan.radians, 1000, 500)),
    ):
        projector = astra.create_projector(kind, geometry, volume)
        sinogram, forward = timed(lambda one=operator: one.forward(scene))
        back, backward = timed(lambda one=operator, y=sinogram: one.adjoint(y))
        (_, theirs), their_forward = timed(lambda one=projector: astra.create_sino(scene, one))
        (_, their_back), their_backward = timed(lambda one=projector, y=theirs: astra.create_backprojection(y, one))
        apart = np.linalg.norm(theirs.T[:512] - sinogram) / np.linalg.norm(sinogram)
        back_apart = np.linalg.norm((their_back - back)[back != 0]) / np.linalg.norm(back)
        print(
            f"{type(operator).__name__}: forward {forward:.3f} s, {their_forward / forward:.1f} times as fast, "
            f"{apart:.2%} apart; back {backward:.3f} s, {their_backward / backward:.1f} times, {back_apart:.2%} apart"
        )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    pnp.set_threads(1)
    with threadpool_limits(1):
        for part in mri, tooth, counts, projectors:
            if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
                part(Path(sys.argv[1]))
