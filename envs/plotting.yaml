# docs/clusters.md says why some packages come from pip.
channels:
  - conda-forge
dependencies:
  - python=3.14
  - matplotlib-base=3.11
  - numpy=2.5
  - pip
  - pip:
      - charset-normalizer==3.5.3
      - jinja2==3.1.6
      - latex2mathml==3.81.1
      - lazy-loader==0.6
      - markupsafe==3.0.4
      - pandas==3.1.2
      - pyyaml==6.0.5
