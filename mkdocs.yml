# `mkdocs serve` shows the manual. A broken link or anchor fails the build.
site_name: hdflogit
strict: true
use_directory_urls: false  # so that the built site also opens from a folder
theme: {name: readthedocs, highlightjs: false, navigation_depth: 2}
extra_css: [site.css]
exclude_docs: generator/
markdown_extensions: [tables, fenced_code, toc]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - data.md
  - reconciling.md
  - models.md
  - checking.md
  - decisions.md
  - forecasts.md
  - study.md
  - verdicts.md
  - reference.md
  - internals.md
  - benchmarks.md
  - recovery.md
  - gpu.md
  - Sources of data:
      - sources/table.md
      - sources/receipts.md
      - sources/journey.md
      - sources/iri.md
      - sources/nielsen.md
      - sources/simulated.md
