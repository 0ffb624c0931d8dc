"""What several formats share: EXIF, XMP and colour."""
