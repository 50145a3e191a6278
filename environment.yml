# For Binder. The dependencies are listed in pyproject.toml alone.
name: chebyshev-lattice
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - --editable .[lab]
