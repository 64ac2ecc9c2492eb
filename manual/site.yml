site_name: encsched-gym
theme:
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [assets/manual.css]
extra:
  polyfills: [assets/iframe-worker.js]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: { permalink: true, toc_depth: 3 }
plugins:
  - search
  - offline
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

# pages.py makes the pages that are not in docs/, and __main__.py lists the tasks.
nav:
  - Start:
      - Overview: index.md
      - What a score means: guides/scores.md
      - Notebook: guides/notebook.md
      - Glossary: glossary.md
  - Benchmark an agent:
      - Score a trained model: guides/models.md
      - Compare with ours: guides/benchmark.md
      - Run a study: guides/studies.md
  - Study algorithms:
      - True values and critics: guides/values.md
      - Offline data: guides/offline.md
      - JAX: guides/jax.md
  - Your own plant:
      - From matrices to a schedule: guides/tutorial.md
      - Many sensors: guides/networks.md
      - Uncertain parameters: guides/families.md
  - Reference:
      - The model: reference/model.md
      - Environments: reference/environments.md
      - Problems and files: reference/problems.md
      - Solvers: reference/solvers.md
      - Constrained designs: reference/constraints.md
      - Scoring: reference/scoring.md
      - Wrappers: reference/wrappers.md
      - Suites: reference/suites.md
      - Studies and reports: reference/studies.md
      - Values and datasets: reference/values.md
      - JAX: reference/jax.md
      - Networks: reference/networks.md
      - Bounds on networks: reference/bounds.md
      - Families: reference/families.md
      - Pictures: reference/pictures.md
      - Speed: reference/speed.md
  - Results:
      - Overview: reference/results.md
      - core: results/core.md
      - hard: results/hard.md
      - networks: results/networks.md
      - endless networks: results/endless.md
      - families: results/families.md
  - API:
      - encsched_gym: api/package.md
      - baselines: api/baselines.md
      - plots: api/plots.md
      - jax: api/jax.md
      - Commands: api/commands.md
  - Tasks: []
  - Project:
      - Upgrading: upgrading.md
      - Contributing: contributing.md
