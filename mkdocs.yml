# `make docs` builds the manual into site/. Pages are named by their paths in the repository: see docs/site/hooks.py.
site_name: jaxucb
site_description: Monte-Carlo engine for multi-robot source seeking, in JAX
strict: true
use_directory_urls: false  # so that site/index.html also opens without a server
exclude_docs: /site/*.py
hooks: [docs/site/hooks.py]
watch: [README.md]
extra_css: [docs/site/style.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # web fonts would need the network
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

plugins:
  - search: { separator: '[\s\-,:=()\[\]"/]+|\.(?!\d)' }  # so that max_speed finds team.max_speed

markdown_extensions:
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: arithmatex
          format: !!python/object/apply:pymdownx.arithmatex.arithmatex_fenced_format { kwds: { mode: generic } }

nav:
  - Home: README.md
  - Learn:
      - docs/tutorial.md
      - Notebook (download): docs/notebook.ipynb
      - docs/choosing.md
      - docs/method.md
  - Do a task:
      - docs/mission.md
      - docs/real-data.md
      - docs/real-readings.md
      - docs/seeker.md
      - docs/locating.md
      - docs/jax.md
      - docs/clusters.md
      - docs/upgrading.md
  - Look up:
      - docs/scenario.md
      - docs/cli.md
      - docs/api.md
      - docs/logs.md
      - docs/results.md
      - docs/architecture.md
  - See the evidence:
      - docs/experiments.md
      - By question:
          - docs/evidence/paper.md
          - docs/evidence/beta.md
          - docs/evidence/league.md
          - docs/evidence/training.md
          - docs/evidence/consensus.md
          - docs/evidence/sources.md
          - docs/evidence/wrong-model.md
          - docs/evidence/real-fields.md
          - docs/evidence/inference.md
          - docs/evidence/approximations.md
      - docs/performance.md
