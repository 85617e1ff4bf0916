# Snakemake itself, with the library that checks the config. No rule uses it. In a checkout:
#   conda env create --file envs/snakemake.yaml && conda activate pbhspike
name: pbhspike
channels:
  - conda-forge
dependencies:
  - python=3.14
  - pip
  - pip:
      - --editable ..[gadget,slurm]
