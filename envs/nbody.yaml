# docs/clusters.md says why some packages come from pip.
channels:
  - conda-forge
dependencies:
  - python=3.14
  - h5py=3.16
  - numpy=2.5
  - scipy=1.18
  - pip
  - pip:
      - astropy==8.0.3
      - cachetools==8.0.6
      - charset-normalizer==3.5.3
      - lazy-loader==0.6
      - llvmlite==0.50.0
      - numba==0.68.1
      - pandas==3.1.2
      - pydantic==2.14.4
      - threadpoolctl==3.8.0
