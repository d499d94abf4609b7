site_name: geopatch
site_description: Kriged maps of mean and variance from point layers of any size
use_directory_urls: false  # so that the built pages also open from disk
theme:
  name: material
  font: false
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.sections]
markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
validation:
  anchors: warn
nav:
  - Inputs: inputs.md
  - Outputs: outputs.md
  - Troubleshooting: troubleshooting.md
