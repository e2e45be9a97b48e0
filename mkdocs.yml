site_name: symfit_lin
site_description: Least-squares fits from a formula, with honest errors and no starting values
strict: true
use_directory_urls: false
exclude_docs: tools/
hooks: [docs/tools/site_hooks.py]
validation:
  anchors: warn
  omitted_files: warn

theme:
  name: readthedocs
  navigation_depth: 2

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Start: [tutorial.md, gallery.md, migrating.md]
  - Write a model: [formula.md, models.md, equations.md]
  - Bring data: [files.md, noise.md, large-data.md, command-line.md]
  - Use the result: [reports.md, statistics.md, saving.md]
  - Reference: [api.md, functions.md, classes.md]
  - Background: [how-it-works.md, performance.md, architecture.md]
