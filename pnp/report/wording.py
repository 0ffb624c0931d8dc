"""How a level of noise is told, wherever it is shown."""

from collections.abc import Sequence

_NOTABLE_MISFIT = 1.5


def noise_in_words(noise: float, data_range: float) -> str:
    """`noise` is a fraction of `data_range`. Data of any other full scale than 1 or 255 is told in its own counts."""
    in_255, counts = noise * 255, noise * data_range
    if data_range == 255 or (data_range == 1 and not 0 < in_255 < 0.1):
        return f"{in_255:.1f}/255"
    if data_range == 1:
        return f"{noise:.2g}"
    told = f"{counts:.0f}" if counts >= 100 or not counts else f"{counts:#.3g}"
    return f"{told} counts" + (f" ({in_255:.1f}/255)" if in_255 >= 1 else "")


def splits_in_words(splits: Sequence[tuple[str, float]]) -> str:
    return " + ".join(f"{share:.0%} {name}" for name, share in splits)


def findings_in_words(
    noise: float,
    data_range: float,
    noise_kind: str | None = None,
    jpeg_quality: int | None = None,
    background: float | None = None,
    misfit: float | None = None,
    splits: Sequence[tuple[str, float]] = (),
) -> str:
    """Such as "grain noise 8.1/255, JPEG quality 75"."""
    words = f"{noise_kind + ' ' if noise_kind and noise else ''}noise {noise_in_words(noise, data_range)}"
    words += "" if background is None else f", background {background:.5g}"
    words += f", JPEG quality {jpeg_quality}" if jpeg_quality else ""
    words += f", {splits_in_words(splits)}" if splits else ""
    return f"{words}, misfit {misfit:.1f}" if misfit and misfit > _NOTABLE_MISFIT else words
