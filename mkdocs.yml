site_name: mcc_stats
site_description: Clustering for categorical data, with a test before it and uncertainty after it.
use_directory_urls: false
hooks: [docs/site.py]
exclude_docs: |
  site.py
  __pycache__/

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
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
  - index.md
  - getting-started.md
  - Your data:
      - input.md
      - codebook.md
      - weights.md
      - big-data.md
  - Methods:
      - clusterability.md
      - method.md
      - structure.md
      - estimators.md
  - Results:
      - results.md
      - profile-variables.md
      - reports.md
      - typing-and-tracking.md
      - saved-format.md
  - Vignettes: vignettes
  - Reference:
      - command.md
      - api.md
      - benchmarks.md
      - limits.md
      - glossary.md
      - bibliography.md
      - CONTRIBUTING.md
