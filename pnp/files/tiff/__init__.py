"""TIFF, and the notes of ImageJ and OME in it."""
