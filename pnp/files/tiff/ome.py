"""OME-TIFF's XML. The input's is kept, with only what has changed set anew."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any
from xml.dom import minidom
from xml.parsers.expat import ExpatError

from tifffile import TiffFile, TiffPage

from pnp.core.instrument import Optics

from ..limits import MAX_PAGES, Unreadable, check_pages
from ..metadata import Channel, Header, Image
from ..picture import Picture, with_image
from ..samples import channels
from ..units import spacing_of

_SKELETON = (
    '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" Creator="pnp">'
    '<Image ID="Image:0"><Pixels ID="Pixels:0"/></Image></OME>'
)
_TYPES = {"float32": "float", "float64": "double"} | {
    f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32)
}
_STEPS = {"T": "TimeIncrement", "Z": "PhysicalSizeZ", "Y": "PhysicalSizeY", "X": "PhysicalSizeX"}
_IMMERSION = {"Air": 1.0, "Water": 1.333, "WaterDipping": 1.333, "Glycerol": 1.47, "Oil": 1.515}
# In micrometres. A wider pinhole is stated as it is made, and not as it appears in the specimen.
_WIDEST_PINHOLE = 8
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")


def _all(parent: Any, name: str) -> list[Any]:
    return list(parent.getElementsByTagNameNS("*", name))


def _images(document: Any) -> list[Any]:
    """The Pixels elements whose samples lie in TIFF files."""
    return [pixels for pixels in _all(document, "Pixels") if _all(pixels, "TiffData")]


def _lengths(pixels: Any) -> dict[str, int]:
    """Of the axes along which the pages lie, slowest first."""
    lengths = {axis: int(pixels.getAttribute(f"Size{axis}")) for axis in pixels.getAttribute("DimensionOrder")[:1:-1]}
    samples = next((int(one.getAttribute("SamplesPerPixel") or 1) for one in _all(pixels, "Channel")), 1)
    return lengths | {"C": max(lengths["C"] // samples, 1)}


def pages(tiff: TiffFile, notes: list[str]) -> list[TiffPage]:
    """Every image's pages in the order of its axes, from all the files of a set. None if the XML is of no use."""
    if not tiff.is_ome and not is_ome_xml(tiff.pages.first.description):
        return []
    try:
        document = minidom.parseString(tiff.ome_metadata or "")
        counts = [math.prod(_lengths(pixels).values()) for pixels in _images(document)]
    except (ExpatError, ValueError, KeyError, ZeroDivisionError):
        notes.append(
            "its OME-XML is damaged, so its axes, spacing and channels are unknown. Name the axes with --axes."
        )
        return []
    _check_counts(document)
    described = [series for series in tiff.series if series.kind == "ome"] if counts else []
    if not counts or [len(series) for series in described] != counts:
        notes.append("its OME metadata is in another file or does not fit the pages, so it is not carried over.")
        return []
    frames = [frame for series in described for frame in series.pages]
    if None in frames:
        raise Unreadable(
            f"its OME metadata lists {len(frames)} planes, and {frames.count(None)} are missing. "
            "If it is one file of a set, put the others beside it."
        )
    files = {frame.parent for frame in frames if frame}
    if files != {tiff}:
        notes.append(f"it is one of a set of {len(files)} files, which was read whole. Restore only one of them.")
    return [_as_page(frame) for frame in frames]


def _as_page(frame: Any) -> TiffPage:
    handle = frame.parent.filehandle
    closed = handle.closed
    handle.open()
    try:
        page: TiffPage = frame.aspage()
        return page
    finally:
        if closed:
            handle.close()


def is_ome_xml(description: str) -> bool:
    """Even if it is cut short."""
    return bool(re.search(r"<(\w+:)?OME[\s>]", description[:4096]))


def _check_counts(document: Any) -> None:
    """tifffile makes room for every plane that the XML tells of."""

    def number(element: Any, key: str) -> int:
        return abs(int(element.getAttribute(key) or 0))

    planes = [
        math.prod(number(pixels, f"Size{axis}") or 1 for axis in "ZT") * _lengths(pixels)["C"]
        for pixels in _all(document, "Pixels")
    ]
    check_pages(sum(planes))
    for pixels, count in zip(_all(document, "Pixels"), planes, strict=True):
        for data in _all(pixels, "TiffData"):
            # Some writers count each sample of a pixel as a plane.
            if (told := max(number(data, "PlaneCount"), number(data, "NumPlanes"))) > count * max(
                number(pixels, "SizeC"), 1
            ) or told > MAX_PAGES:
                raise Unreadable(f"its OME-XML tells of {told:,} planes in an image that has {count:,}.")


def with_metadata(picture: Picture, tiff: TiffFile, own: Callable[[int], str | None]) -> Picture:
    """`own` gives the axes of the page with that index."""
    images, first = [], 0
    for pixels in _images(minidom.parseString(tiff.ome_metadata or "")):
        images.append(_image(pixels, own(first)))
        first += math.prod(images[-1].stack)
    if images[1:]:
        picture = replace(picture, metadata=replace(picture.metadata, images=tuple(images)))
    else:
        picture = with_image(picture, images[0])
    metadata = picture.metadata
    header = Header(
        "ome-tiff", "the rest of the OME-XML", tiff.ome_metadata, picture.pages[0].shape[:2], picture.layout
    )
    return replace(picture, metadata=replace(metadata, headers=(*metadata.headers, header)))


def _image(pixels: Any, own: str | None) -> Image:
    lengths = {axis: length for axis, length in _lengths(pixels).items() if length > 1}
    steps = {
        axis: (pixels.getAttribute(key), pixels.getAttribute(key + "Unit") or ("s" if axis == "T" else "µm"))
        for axis, key in _STEPS.items()
        if axis in (*lengths, "Y", "X")
    }
    stains = tuple(map(_channel, _all(pixels, "Channel")))
    return Image(
        tuple(lengths.values()),
        "".join(lengths) + own if own and not set(own) & set(lengths) else None,
        spacing_of(steps),
        stains if len(stains) == lengths.get("C", 1) and own == "YX" else (),
        tuple(map(_optics, _all(pixels, "Channel"))),
    )


def _channel(element: Any) -> Channel:
    colour = element.getAttribute("Color")  # RGBA, as one signed integer
    rgb = tuple((int(colour) % 2**32).to_bytes(4)[:3]) if re.fullmatch(r"-?\d+", colour) else None
    return Channel(element.getAttribute("Name") or None, rgb)


def _optics(channel: Any) -> Optics:
    def number(element: Any, key: str) -> float | None:
        text = element.getAttribute(key) if element else ""
        return float(text) or None if re.fullmatch(r"\d+\.?\d*", text) else None

    def length(key: str, unit: str = "nm") -> float | None:
        stated = channel.getAttribute(key), channel.getAttribute(f"{key}Unit") or unit
        return (spacing_of({"X": stated}) or {}).get("X")

    settings = next(iter(_all(channel.parentNode.parentNode, "ObjectiveSettings")), None)
    objectives = _all(channel.ownerDocument, "Objective")
    used = [
        one for one in objectives if settings and one.getAttribute("ID") == settings.getAttribute("ID")
    ] or objectives
    objective = used[0] if len(used) == 1 else None
    medium = _IMMERSION.get(objective.getAttribute("Immersion")) if objective else None
    pinhole = length("PinholeSize", "µm")
    if pinhole and pinhole > _WIDEST_PINHOLE:
        magnification = number(objective, "CalibratedMagnification") or number(objective, "NominalMagnification")
        pinhole = magnification and pinhole / magnification
    return Optics(
        aperture=number(objective, "LensNA"),
        index=number(settings, "RefractiveIndex") or medium,
        wavelength=length("EmissionWavelength"),
        excitation=length("ExcitationWavelength"),
        pinhole_diameter=pinhole,
    )


def is_still_true(picture: Picture) -> bool:
    """Whether the input's XML describes this picture, but for its size and type."""
    header = picture.metadata.header("ome-tiff")
    return bool(header and header.layout == picture.layout)


def lengths_to_write(picture: Picture) -> dict[str, int] | None:
    """The axes along which the pages lie, or None if OME cannot describe them."""
    if picture.pages[0].dtype.name not in _TYPES or not picture.is_array:
        return None
    axes = picture.axes or "TCZ"[max(3 - len(picture.stack), 0) :] + "YX"
    lead = axes[: len(picture.stack)].replace("S", "C")
    fits = len(set(lead)) == len(picture.stack) and axes[len(lead) :].startswith("YX")
    return dict(zip(lead, picture.stack, strict=True)) if fits else None


def description(picture: Picture) -> bytes:
    header = picture.metadata.header("ome-tiff")
    kept = header if is_still_true(picture) else None
    document: Any = minidom.parseString(kept.content) if kept else _new(picture)
    if document.documentElement.hasAttribute("UUID"):  # it names the old file
        document.documentElement.removeAttribute("UUID")
    first = 0
    for pixels in _images(document):
        page, count = picture.pages[first], math.prod(_lengths(pixels).values())
        for axis, side in zip("YX", page.shape, strict=False):
            old, key = int(pixels.getAttribute(f"Size{axis}")), _STEPS[axis]
            pixels.setAttribute(f"Size{axis}", str(side))
            if old != side and pixels.getAttribute(key):
                pixels.setAttribute(key, repr(float(pixels.getAttribute(key)) * old / side))
        if pixels.getAttribute("Type") != (kind := _TYPES.get(page.dtype.name, "float")):
            pixels.setAttribute("Type", kind)
            pixels.setAttribute("SignificantBits", str(8 * page.dtype.itemsize))
        pixels.setAttribute("BigEndian", "false")
        listed = _all(pixels, "TiffData")
        pixels.insertBefore(_element(document, listed[0].tagName, IFD=first, PlaneCount=count), listed[0])
        gone = set(listed)
        pixels.childNodes[:] = [node for node in pixels.childNodes if node not in gone]
        first += count
    if kept and kept.size != picture.pages[0].shape[:2]:
        for element in _all(document, "ROI") + _all(document, "ROIRef"):
            element.parentNode.removeChild(element)
    return bytes(document.toxml("UTF-8"))


def loses_regions(picture: Picture) -> bool:
    header = picture.metadata.header("ome-tiff")
    return bool(header and header.size != picture.pages[0].shape[:2] and "ROI " in header.content)


def _new(picture: Picture) -> Any:
    document = minidom.parseString(_SKELETON)
    pixels, page = _all(document, "Pixels")[0], picture.pages[0]
    stated = lengths_to_write(picture) or {}
    lengths = {axis: 1 for axis in "TCZ" if axis not in stated} | stated
    samples = channels(page) + (picture.alphas[0] is not None)
    sizes = lengths | {"C": lengths["C"] * samples, "Y": page.shape[0], "X": page.shape[1]}
    values: dict[str, Any] = {"DimensionOrder": "XY" + "".join(reversed(lengths)), "Type": _TYPES[page.dtype.name]}
    values |= {f"Size{axis}": size for axis, size in sizes.items()}
    values |= {"Interleaved": str(samples > 1 and not picture.planar).lower()}
    # Micrometres and seconds are OME's default units.
    values |= {_STEPS[axis]: float(step) for axis, step in (picture.spacing or {}).items() if axis in _STEPS}
    for key, value in values.items():
        pixels.setAttribute(key, str(value))
    stains = picture.metadata.channels
    for index in range(lengths["C"]):
        name, colour, _ = stains[index] if len(stains) == lengths["C"] else Channel()
        rgba = colour and int.from_bytes(bytes([*colour, 255]), signed=True)
        pixels.appendChild(
            _element(document, "Channel", ID=f"Channel:0:{index}", SamplesPerPixel=samples, Name=name, Color=rgba)
        )
    pixels.appendChild(_element(document, "TiffData"))
    return minidom.parseString(document.toxml())  # which gives the new elements their namespace


def _element(document: Any, tag: str, **values: Any) -> Any:
    element = document.createElement(tag)
    for key, value in values.items():
        if value is not None:
            element.setAttribute(key, _NOT_XML.sub(" ", str(value)))
    return element
