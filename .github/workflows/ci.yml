name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  paper:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          # `make` uses the first. The last becomes python3, as users have it, and gets the wheel.
          python-version: |
            3.14
            3.15
      - name: Install pdflatex, latexmk and pdftotext
        run: |
          sudo apt-get -qq update
          sudo apt-get -qq install -y --no-install-recommends \
            texlive-latex-recommended texlive-latex-extra latexmk poppler-utils
      - run: bash .ci/run
      - run: .venv/bin/pbhspike run manuscript
      - uses: actions/upload-artifact@v7
        if: ${{ !cancelled() }}
        with:
          name: figures-and-report
          path: |
            results/index.html
            results/manuscript.pdf
            results/manuscript_arxiv.tar.gz
            results/config.yaml
            results/figures
            results/tables
            results/paper
            results/logs

  conda:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    defaults:
      run:
        shell: bash -el {0}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version-file: .python-version
      - uses: conda-incubator/setup-miniconda@v4
        with:
          miniforge-version: latest
      - run: make .venv/.installed
      - run: .venv/bin/snakemake --cores all --sdm conda
      - run: .venv/bin/python -m tests.expected_tables compare
