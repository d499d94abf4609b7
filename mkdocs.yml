site_name: geopatch
site_description: Kriged maps of mean and variance from point layers of any size
use_directory_urls: false  # so that the built pages also open from disk
hooks: [docs/reference.py]
exclude_docs: |
  *.py
  __pycache__/
extra_css: [style.css]
theme:
  name: material
  font: false
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.sections]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
validation:
  anchors: warn
nav:
  - Quick start: index.md
  - Gallery: gallery.md
  - Guides:
      - Ozone on the globe: ozone.md
      - Ice thickness: ice.md
      - Yield from a harvester: yield.md
      - A faulted aquifer: aquifer.md
      - A soil survey: soil.md
      - Several values: several.md
      - Raw surveys: survey.md
      - Following the ground: ground.md
      - Barriers: barriers.md
      - The report: report.md
      - Contours: contours.md
      - The variogram: variogram.md
      - Validation: validation.md
      - Decisions: decisions.md
      - Where to sample next: design.md
      - QGIS: qgis.md
      - Troubleshooting: troubleshooting.md
  - Reference:
      - Inputs: inputs.md
      - Outputs: outputs.md
      - Raster formats: rasters.md
      - Conventions: conventions.md
      - Commands: commands.md
      - Python API: api.md
      - Glossary: glossary.md
  - Background:
      - How it works: method.md
      - Fitting: fitting.md
      - Choosing an engine: engines.md
      - The published methods: methods.md
      - The papers' figures: papers.md
      - Benchmarks: benchmarks.md
      - Large jobs: scaling.md
      - Compiled kernels: compiled.md
      - Limits: limits.md
      - Architecture: architecture.md
      - Bibliography: bibliography.md
