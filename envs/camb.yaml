channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - astropy=8.0.3
  - camb=2.0.5
  - numpy=2.4.6
  - pandas=3.1.2
  - scipy=1.17.1
