site_name: mddnet
site_description: Read depression from resting EEG, with numbers that hold on a new person
use_directory_urls: false # so that site/index.html works without a server

theme:
  name: material
  font: false # the site makes no request to another host
  features: [content.code.copy, navigation.sections]

nav:
  - Guide: index.md
  - Recipes: recipes.md
  - Results: results.md
  - Data:
      - own-data.md
      - recordings.md
      - datasets.md
      - simulation.md
      - preprocessing.md
  - Methods:
      - methods/pmswc.md
      - methods/pmswc_cnn.md
      - methods/cpm_svr.md
      - methods/nca_knn.md
      - methods/coherence_svr.md
      - methods/yardsticks.md
  - Evaluation:
      - runs.md
      - audits.md
      - figures.md
      - evaluate.md
      - sites.md
  - Reference:
      - api.md
      - settings.md
      - running.md
      - performance.md
      - upgrading.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options:
              warnings: false # the docstrings leave out types and arguments that the signatures make plain
            filters: ["!^_", "!^(extract|fit_targets|for_dry_run|outputs|prepare|weights)$"] # internal methods
            inherited_members: [transform]
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false
