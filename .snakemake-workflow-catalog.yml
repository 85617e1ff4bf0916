# How Snakemake's workflow catalog tells people to run this workflow.
usage:
  mandatory-flags:
    desc: >-
      No flags are needed. A deployed copy holds only the rules, so first install the same version
      of this repository beside Snakemake, with `pip install git+URL`.
    flags: ""
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
    report: true
  report: true
