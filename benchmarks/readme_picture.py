"""Makes the README's picture, from NASA's public-domain portrait of Eileen Collins."""

import numpy as np
from pages import DOCS
from timing import measured, scene

import pnp
from pnp.operators import Convolution, Identity, Mask

if __name__ == "__main__":
    clean = scene(512, colour=True)[10:250, 105:345]
    columns = []
    for operator, noise in (Identity(), 35 / 255), (Convolution("shake:25"), 2 / 255), (Mask(missing=0.75), 0.0):
        before = measured(clean, operator, noise)
        pair = before, pnp.restore(before, operator, noise=noise).image
        columns.append(np.vstack([np.pad(image, [(2, 2), (2, 2), (0, 0)], constant_values=1) for image in pair]))
    pixels = np.round(np.hstack(columns).clip(0, 1) * 255).astype(np.uint8)
    pnp.write_image(DOCS / "pictures/before-after.jpg", pixels, overwrite=True)
