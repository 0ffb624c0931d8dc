name: pnp-restore
display_name: pnp
contributions:
  commands:
    - {id: pnp-restore.panel, title: Restore, python_name: "pnp.viewer.panel:Panel"}
    - {id: pnp-restore.read, title: Open with pnp, python_name: "pnp.viewer.layers:reader_for"}
    - {id: pnp-restore.write, title: Save with pnp, python_name: "pnp.viewer.layers:write_layer"}
  widgets:
    - {command: pnp-restore.panel, display_name: Restore}
  readers:
    - command: pnp-restore.read
      accepts_directories: true
      filename_patterns: ["*.png", "*.jpg", "*.jpeg", "*.tif", "*.tiff", "*.webp", "*.avif", "*.heic", "*.bmp", "*.gif", "*.exr",
                          "*.fits", "*.fit", "*.fts", "*.fz", "*.npy", "*.nii", "*.nii.gz", "*.zarr"]
  writers:
    - command: pnp-restore.write
      layer_types: [image]
      filename_extensions: [.tif, .tiff, .png, .jpg, .jpeg, .webp, .exr, .fits, .npy, .nii, .zarr]
