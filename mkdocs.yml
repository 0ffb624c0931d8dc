site_name: pnp
site_description: Plug-and-play proximal optimization for image restoration
theme: {name: readthedocs, highlightjs: false}
markdown_extensions: [tables, pymdownx.superfences, {pymdownx.highlight: {noclasses: true}}]
validation: {anchors: warn, omitted_files: warn}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          # Not the checkout: only in the installed package are the four source folders one.
          paths: [docs]
          options: {show_root_heading: true, show_source: false, heading_level: 3, filters: ["!^_"]}
nav:
  - Getting started: index.md
  - Gallery: gallery.md
  - Your field:
      - photographs.md
      - microscopy.md
      - astronomy.md
      - scanners.md
      - custom-problem.md
  - Reference:
      - recipes.md
      - priors.md
      - stacks.md
      - files.md
      - training.md
      - api.md
  - Results: results.md
  - Speed: speed.md
  - Development: development.md
