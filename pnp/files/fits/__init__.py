"""FITS."""

from .hdus import _Source  # noqa: F401 - where pickles of a Picture look for it
