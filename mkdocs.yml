site_name: survborrow
theme:
  name: readthedocs
  highlightjs: false
nav:
  - index.md
  - A first result:
      - tutorial.md
      - explorer.md
  - How to:
      - protocol.md
      - decisions.md
      - estimands.md
      - arms.md
      - priors.md
      - weights.md
      - real-world.md
      - curves.md
      - report.md
      - checking.md
      - r-and-sas.md
      - from-r.md
  - Reference:
      - study-file.md
      - data.md
      - commands.md
      - python.md
      - changelog.md
  - The method:
      - method.md
      - design.md
      - validation.md
      - performance.md
      - code.md
markdown_extensions:
  - tables
  - fenced_code
validation:
  anchors: warn
  omitted_files: warn
