site_name: gmrf
site_description: Gauss-Markov random fields in Python
use_directory_urls: false  # so that the site also opens from a folder
exclude_docs: "*.py"

theme:
  name: material
  font: false  # the pages fetch nothing from elsewhere
  features: [content.code.copy, navigation.footer, navigation.sections]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_overloads: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Start:
      - Installing: index.md
      - Conventions: conventions.md
      - Examples: examples.md
      - Coming from other packages: coming-from.md
  - Images:
      - Filling images: fill.md
      - Bands, dates and NetCDF: stacks.md
      - Large scenes: large-scenes.md
  - Grids and graphs:
      - Models: lattice.md
      - Which estimator?: estimators.md
      - gmrf fit: fit-command.md
      - Testing your own estimator: testing.md
  - Points:
      - Fields and kriging: points.md
      - gmrf krige: krige-command.md
  - Several variables:
      - Coregionalization: coregionalization.md
      - Separable models: separable.md
      - Counts and proportions: factor.md
  - Monitoring networks:
      - Backcasting: staircase.md
      - Deforming the plane: deformation.md
      - gmrf backcast: backcast-command.md
  - For every job:
      - Files: files.md
      - Saved fits: saved-fits.md
      - Pictures: plots.md
      - Limits of size: limits.md
      - Performance: performance.md
  - Methods:
      - Filling: fill-method.md
      - Stacks: stacks-method.md
      - Grids and graphs: lattice-method.md
      - Points: points-method.md
      - Coregionalization: coregionalization-method.md
      - Factor models: factor-method.md
      - Backcasting: staircase-method.md
      - Literature: literature.md
  - Reference:
      - The command line: commands.md
      - Python:
          - Filling images: api/fill.md
          - Grids and graphs: api/lattice.md
          - Fields at points: api/points.md
          - Several variables: api/multivariate.md
          - Monitoring networks: api/staircase.md
          - Shared by all models: api/common.md
          - Pictures: api/plot.md
          - Testing and linear algebra: api/tools.md
      - Sparse Cholesky: linalg.md
      - The format of saved fits: saved-format.md
      - Architecture: architecture.md
