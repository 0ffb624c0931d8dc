"""Pictures, kernels, masks and text on disk. Codecs are imported on first use."""

from .batches import check_target, list_images, plan_outputs
from .disk import atomic_write
from .kernels import read_kernel
from .limits import MAX_PIXELS
from .masks import read_mask
from .picture import Picture
from .reading import read_array, read_image, read_picture
from .text import read_text
from .writing import check_writable_as, write_image

__all__ = [
    "MAX_PIXELS",
    "Picture",
    "atomic_write",
    "check_target",
    "check_writable_as",
    "list_images",
    "plan_outputs",
    "read_array",
    "read_image",
    "read_kernel",
    "read_mask",
    "read_picture",
    "read_text",
    "write_image",
]
