# `make docs` builds the manual into site/. The site works from a disk, and uses no network.
site_name: gridemis
site_description: From county tables of fires and straw burning to emission grids and health risk

nav:
  - Home: index.md
  - Getting started:
      - Tutorial: tutorial.md
      - Quick start (繁體中文): quickstart.zh-TW.md
      - Examples: examples.md
      - Commands and config: config.md
      - Glossary: glossary.md
      - Upgrading from 0.1: upgrading.md
  - Prepare the inputs:
      - Tables: inputs.md
      - Layers: layers.md
      - Units: units.md
      - Dates and times: times.md
      - Places: places.md
      - Pollutants: pollutants.md
  - Estimate and grid the emissions:
      - Methods: methods.md
      - A plant's own sources: plant.md
      - Surrogates: surrogates.md
      - Satellites: satellite.md
      - Uncertainty: uncertainty.md
      - Scenarios: scenarios.md
  - Write files for a grid model:
      - Model files: models.md
      - HEMCO and GEOS-Chem: hemco.md
      - SMOKE: smoke.md
      - Time, height and species: profiles.md
  - Assess concentrations and risk:
      - Dispersion: dispersion.md
      - Weather: weather.md
      - AERMOD's formulation: aermod.md
      - AERMOD for a permit: permit.md
      - Input decks: decks.md
      - Exposure and health risk: risk.md
      - Dose: dose.md
      - The guideline's forms: guideline.md
  - Read the results:
      - Outputs: outputs.md
      - The report: report.md
  - Use Python:
      - Scripts and notebooks: python.md
      - API reference: api.md
  - About gridemis:
      - Validation: validation.md
      - Performance: performance.md
      - Packaged data: packaged-data.md
      - Architecture: architecture.md

theme:
  name: material
  font: false                      # the theme's own fonts would come from the network
  palette: {primary: blue grey, accent: deep orange}
  features: [content.code.copy, navigation.footer, navigation.sections]

extra:
  generator: false
  # Without this copy, the offline plugin would fetch the script from the network.
  polyfills: [assets/iframe-worker.js]
extra_css: [assets/manual.css]

hooks: [scripts/mkdocs_hooks.py]

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            heading_level: 3
            members: false
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
