"""Arrays as small pictures inside a page."""

import base64
import io

import numpy as np

from ..core.arrays import Array, Shape

# Up to this many pixels a picture is lossless, since JPEG would itself hide noise.
_LOSSLESS_PIXELS = 640 * 640
# Nine pixels in ten are darker than this in a picture that is stretched.
_DARK = 0.15


def centre(shape: Shape, side: int) -> tuple[slice, ...]:
    """The middle of an image. It begins on even lines, as a mosaic does."""
    starts = [max(length - side, 0) // 4 * 2 for length in shape[:2]]
    return tuple(slice(start, min(start + side, length)) for start, length in zip(starts, shape, strict=False))


def data_uri(image: Array, black: float, white: float, side: int, knee: float | None = None) -> str:
    """The image, shrunk to at most `side`. Of channels other than RGB it shows the first. See `faint_knee`."""
    from PIL import Image  # slow to load, and most runs make no page

    step = -(-max(image.shape[:2]) // side)
    planes = np.moveaxis(np.atleast_3d(image), 2, 0)
    shown = []
    for plane in planes if len(planes) == 3 else planes[:1]:
        small = np.asarray(Image.fromarray(np.nan_to_num(plane.astype(np.float32), copy=False)).reduce(step))
        level = np.clip((small - black) / (white - black), 0, 1)
        level = level if knee is None else np.arcsinh(level / knee) / np.arcsinh(1 / knee)
        shown.append(Image.fromarray(np.rint(level * 255).astype(np.uint8)))
    picture, file = Image.merge("RGB" if len(shown) == 3 else "L", shown), io.BytesIO()
    kind = "png" if step == 1 and picture.width * picture.height <= _LOSSLESS_PIXELS else "jpeg"
    picture.save(file, kind, quality=90, subsampling=0)
    return f"data:image/{kind};base64,{base64.b64encode(file.getvalue()).decode()}"


def tones(image: Array, white: float) -> tuple[float, float]:
    """What to show as black and as white: full scale, unless the image uses little of it or lies outside."""
    step = max(min(image.shape[:2]) // 256, 1)
    low, high = map(float, np.quantile(np.nan_to_num(image[::step, ::step]), [0.001, 0.999]))
    unusual = high - low < 0.25 * white or low < -0.25 * white or high > 1.25 * white
    return (low, high) if unusual and high > low else (0.0, white)


def faint_knee(image: Array, black: float, white: float) -> float | None:
    """For linear data that would be nearly all black: the share of white from which tones are compressed, by asinh."""
    step = max(min(image.shape[:2]) // 256, 1)
    levels = (np.nan_to_num(image[::step, ::step]) - black) / (white - black)
    usual, brighter = np.quantile(levels, [0.5, 0.9])
    return None if brighter > _DARK else float(max(usual, (brighter - usual) / 2, 1e-4))
