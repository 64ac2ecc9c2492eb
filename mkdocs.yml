site_name: encsched-gym
use_directory_urls: false  # so that site/index.html opens without a server
strict: true
validation:
  links:
    anchors: warn
    unrecognized_links: warn
  nav:
    omitted_files: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - admonition
  - toc: { permalink: true, toc_depth: 3 }
hooks: [manual/hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            show_bases: false
            show_attribute_values: false
            show_root_heading: true
            show_root_full_path: false
            merge_init_into_class: true
            members_order: source
            separate_signature: true
            docstring_section_style: list
            filters: ["!^_"]
            docstring_options: { warn_missing_types: false, returns_multiple_items: false, returns_named_value: false }

# manual/hooks.py makes the pages that are not in docs/, and lists the tasks.
nav:
  - Start:
      - Overview: index.md
      - Notebook: notebook.md
      - Your own plant: tutorial.md
  - Benchmark:
      - Suites and results: suites.md
      - Compare your models: comparing.md
      - Scoring: scoring.md
      - Wrappers and saved models: wrappers.md
      - Training and studies: studies.md
      - True values and offline data: values.md
      - JAX: jax.md
      - Full tables:
          - core: results/core.md
          - hard: results/hard.md
          - networks: results/networks.md
          - endless networks: results/endless.md
          - families: results/families.md
  - The model:
      - Equations: model.md
      - Environments: environments.md
      - Networks: networks.md
      - Bounds on networks: bounds.md
      - Families: families.md
      - Tasks: []
  - Tools:
      - Problems and files: problems.md
      - Solvers: solvers.md
      - Pictures: pictures.md
      - Speed: speed.md
  - Reference:
      - encsched_gym: reference/package.md
      - baselines: reference/baselines.md
      - plots: reference/plots.md
      - jax: reference/jax.md
      - Commands: reference/commands.md
  - Project:
      - Upgrading: upgrading.md
      - Contributing: contributing.md
