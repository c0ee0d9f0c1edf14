site_name: survborrow
use_directory_urls: false  # so that the site can be read from a folder
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 3
extra_css:
  - manual.css
nav:
  - index.md
  - Learn:
      - learn/install.md
      - learn/tutorial.md
      - Worked studies:
          - Overview: learn/gallery/index.md
          - learn/gallery/hybrid-control.md
          - learn/gallery/map-prior.md
          - learn/gallery/single-arm.md
          - learn/gallery/go-no-go.md
          - learn/gallery/delayed-effect.md
          - learn/gallery/two-doses.md
          - learn/gallery/paediatric.md
          - learn/gallery/interim.md
      - learn/glossary.md
      - learn/other-tools.md
  - How to:
      - how-to/reading.md
      - how-to/priors.md
      - how-to/weights.md
      - how-to/real-world.md
      - how-to/curves.md
      - how-to/protocol.md
      - how-to/decisions.md
      - how-to/estimands.md
      - how-to/arms.md
      - how-to/explorer.md
      - how-to/report.md
      - how-to/checking.md
      - how-to/long-runs.md
      - how-to/r-and-sas.md
      - how-to/from-rpact.md
      - how-to/from-r.md
  - Reference:
      - reference/study-file.md
      - reference/data.md
      - reference/commands.md
      - reference/python.md
      - reference/results.md
      - reference/notices.md
      - reference/changelog.md
  - Method:
      - method/limits.md
      - method/model.md
      - method/rules.md
      - method/simulation.md
      - method/search.md
      - method/measures.md
      - method/validation.md
      - method/performance.md
      - code.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [manual/docstrings.py]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_overloads: false
            separate_signature: true
            line_length: 110
            merge_init_into_class: true
            docstring_section_style: list
            docstring_options:
              warnings: false  # the annotations say what is returned
markdown_extensions:
  - md_in_html
  - tables
  - pymdownx.superfences
  - pymdownx.highlight:
      noclasses: true
validation:
  anchors: warn
  omitted_files: warn
