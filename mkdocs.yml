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
  - Recipes: recipes.md
  - Noise, JPEG and real blur: real-photographs.md
  - Microscopy: microscopy.md
  - Astronomy: astronomy.md
  - MRI and CT: scanners.md
  - Bursts and lenses: instruments.md
  - Choosing priors and weights: priors.md
  - A custom inverse problem: custom-problem.md
  - Data terms: data-terms.md
  - Adding parts: extending.md
  - Training: training.md
  - Model cards: models.md
  - Large images: large-images.md
  - Files: files.md
  - Stacks and axes: axes.md
  - Results: results.md
  - The paper, reproduced: paper.md
  - Speed: speed.md
  - Architecture: architecture.md
  - API: api.md
  - Development: development.md
