site_name: asktell
site_description: Optimize noisy, expensive simulators with ask() and tell()
site_dir: build/site
strict: true
use_directory_urls: false  # so that it also opens from a folder
hooks: [docs/pages.py]
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: /examples/
validation: { omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn }

theme:
  name: material
  font: false  # which would be fetched from another site
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }  # keeps Greek, as GitHub does

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            extensions: ["docs/pages.py:AsMarkdown"]
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            show_signature_annotations: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - Start:
      - getting-started.md
      - simulators.md
      - spaces.md
      - python.md
      - notebooks.md
  - Run a study:
      - dashboard.md
      - steering.md
      - resuming.md
      - parallel.md
      - spreadsheets.md
      - integrations.md
  - Answer a question:
      - answer.md
      - deciding.md
      - trade-offs.md
      - fitting.md
      - report.md
  - Judge the methods:
      - algorithms.md
      - auto.md
      - results.md
      - papers.md
  - Extend it:
      - writing-algorithms.md
      - development.md
  - Reference:
      - commands.md
      - reference/asktell.md
      - reference/report.md
      - reference/integrations.md
      - reference/problems.md
      - reference/acquisition.md
      - reference/testing.md
      - formats.md
      - glossary.md
      - CHANGELOG.md
