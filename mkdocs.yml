# Read by Zensical. Build with `python docs/site.py`, which gathers the pages in docs_dir.
site_name: mcc_stats
site_description: Clustering for categorical data, with a test before it and uncertainty after it.
docs_dir: build/manual
use_directory_urls: false

theme:
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

validation:
  invalid_links: true
  invalid_link_anchors: true

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            # The types are in the signatures' prose, and constructors of results are private.
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            filters: ["!^_"]
            members_order: source
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            heading_level: 3

nav:
  - Home: index.md
  - Start:
      - guide-analyst.md
      - guide-researcher.md
      - guide-programmer.md
      - app.md
  - How to:
      - input.md
      - codebook.md
      - weights.md
      - choose-k.md
      - results.md
      - reports.md
      - profile-variables.md
      - latent-classes.md
      - typing-and-tracking.md
      - big-data.md
  - The method:
      - clusterability.md
      - method.md
      - structure.md
      - estimators.md
      - benchmarks.md
  - Reference:
      - command.md
      - diagnostics.md
      - api.md
      - saved-format.md
      - limits.md
      - upgrading.md
      - glossary.md
      - bibliography.md
      - CONTRIBUTING.md
  - Vignettes:
      - vignettes/README.md
      - vignettes/1-titanic.md
      - vignettes/2-berkeley.md
      - vignettes/3-clusterable.md
      - vignettes/4-simulation.md
      - vignettes/5-survey.md
      - vignettes/6-groups-or-gradients.md
      - vignettes/7-after-the-segmentation.md
      - vignettes/8-latent-classes.md
