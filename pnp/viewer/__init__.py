"""The napari plugin: a panel that restores what is in view, and a reader and a writer for pnp's formats."""
