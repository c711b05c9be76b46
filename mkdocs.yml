site_name: hdcp
site_description: Change-point inference for climate grids and panels
site_dir: build/site
use_directory_urls: false # So that the site can be read from disk.
exclude_docs: |
  *.py
  __pycache__/

# A page that is not listed here appears under "More". One with a wrong link fails the build.
nav:
  - Start: index.md
  - Guides:
      - choosing-a-method.md
      - mean-changes.md
      - trends.md
      - periods-and-drivers.md
      - regions.md
      - homogenisation.md
      - seasons.md
      - regressors.md
      - gradual-changes.md
      - covariance-changes.md
      - monitoring.md
      - scenes.md
  - Data in and out:
      - input-files.md
      - tables.md
      - results.md
      - plots-and-tables.md
      - command-line.md
      - cluster.md
  - Notebooks: [] # Filled from notebooks/.
  - Methods:
      - noise-model.md
      - Mean changes: methods/mean.md
      - Trends and cycles: methods/trends.md
      - Regions and common dates: methods/regions.md
      - Homogenisation: methods/network.md
      - Gradual changes: methods/gradual.md
      - Covariance changes: methods/covariance.md
      - Monitors: methods/monitors.md
      - Satellite images: methods/scenes.md
  - Validation:
      - Overview: validation.md
      - Mean changes: validation/mean.md
      - Trends and cycles: validation/trends.md
      - Periods, drivers and ensembles: validation/periods.md
      - Regions and common dates: validation/regions.md
      - Homogenisation: validation/network.md
      - Gradual changes: validation/gradual.md
      - Covariance changes: validation/covariance.md
      - Monitors: validation/monitors.md
      - Intervals: validation/intervals.md
      - Satellite images: validation/scenes.md
      - performance.md
  - Reference: [] # Filled from hdcp.__all__.
  - Development:
      - contributing.md
      - architecture.md

validation:
  anchors: warn
  unrecognized_links: warn

hooks:
  - docs/site/hooks.py

theme:
  name: material
  font: false # Fetch nothing from other hosts.
  features: [content.code.copy, navigation.footer, toc.integrate]

extra_css: [site/style.css]

markdown_extensions:
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
            extensions: [docs/site/parameters.py]
            filters: ["!^_"]
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
