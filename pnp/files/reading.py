"""Reading pictures."""

from pnp.core.arrays import Array

from .disk import PathLike, open_input


def read_image(path: PathLike) -> Array:
    """One picture's colour samples, (H, W) or (H, W, C), in the file's own dtype."""
    import imagecodecs

    with open_input(path) as file:
        return imagecodecs.imread(file.read())
