# docs/clusters.md says why some packages come from pip.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - numpy=2.4
  - pandas>=3.0,<3.2
  - scipy=1.17
  - pip
  - pip:
      - astropy==8.0.3
