"""Signs that a verdict on a picture's blur is wrong: trails of light, and ripples after undoing a kernel."""

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...priors import DTLNet
from .frame import Frame
from .regions import Region

# So many thin highlights of such a length, which mostly lie the same way, are the trails of lamps.
_TRAILS, _LENGTHS, _SAME_WAY = 5, (9, 120), 0.6
_BRIGHT = 0.25
# Where the picture is calm, undoing a kernel may leave ripples up to this height, or up to this many times its own.
# A true kernel brings out faint texture that is half as strong.
_RIPPLES, _RISE = 0.05, 6.0


def has_trails(region: Region) -> bool:
    picture = region.picture
    lit = ndimage.uniform_filter(picture, 3) > ndimage.grey_opening(picture, 13) + _BRIGHT
    labels, count = ndimage.label(lit, np.ones((3, 3)))
    ways = []
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        places = np.argwhere(labels[box] == label)
        # Only a lamp is clipped, or nearly as bright as anything.
        if len(places) > _LENGTHS[0] and picture[box].max() > 0.9 * picture.max():
            (narrow, long), axes = np.linalg.eigh(np.cov(places.T))
            if _LENGTHS[0] < np.sqrt(12 * long) < _LENGTHS[1] and long > 3 * narrow:
                ways.append((np.sqrt(12 * long), np.exp(2j * np.arctan2(*axes[:, 1]))))
    if len(ways) < max(_TRAILS, 0.1 * count):
        return False
    lengths, turns = map(np.array, zip(*ways, strict=True))
    return bool(abs(turns.mean()) > _SAME_WAY and np.quantile(lengths, 0.6) < 2 * np.quantile(lengths, 0.2))


def ripples(region: Region, kernel: Array) -> bool:
    """Whether a quick deblurring draws waves where the picture has none."""
    picture, network = region.picture, DTLNet("fast").for_task("deblur")
    frame = Frame(picture, region.trusted, max(kernel.shape) + 8)
    transfer, guess = frame.transfer(kernel), frame.values
    for sigma in 0.15, 0.07, 0.03:
        split = np.float32(max((max(region.noise, 0.008) / sigma) ** 2 / 3, 0.003))
        scene = (transfer.conj() * frame.spectrum(frame.values) + split * frame.spectrum(guess)) / (
            np.abs(transfer) ** 2 + split
        )
        guess = network.prox(frame.plane(scene), sigma)
        frame.complete(frame.plane(frame.spectrum(guess) * transfer))

    def waves(plane: Array) -> Array:
        return np.square(ndimage.gaussian_filter(plane, 1) - ndimage.gaussian_filter(plane, 4))

    before, after = waves(picture), waves(guess[: len(picture), : picture.shape[1]])
    unrest = ndimage.uniform_filter(before, 15) + ndimage.maximum_filter(~region.trusted, 15)
    calm = unrest <= np.quantile(unrest, 0.3)
    return bool(np.sqrt(after[calm].mean()) > max(_RIPPLES, _RISE * np.sqrt(before[calm].mean())))
