site_name: survborrow
theme:
  name: readthedocs
  highlightjs: false
nav:
  - index.md
  - tutorial.md
  - protocol.md
  - explorer.md
  - priors.md
  - weights.md
  - curves.md
  - report.md
  - study-file.md
  - data.md
  - commands.md
  - python.md
  - method.md
  - design.md
  - r-and-sas.md
  - from-r.md
  - corrections.md
  - validation.md
  - performance.md
  - code.md
markdown_extensions:
  - tables
  - fenced_code
validation:
  anchors: warn
  omitted_files: warn
