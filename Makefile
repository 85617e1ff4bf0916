# Needs make, a C compiler and any python3 with venv. FLAGS go to Snakemake:
#   make CORES=4 FLAGS=--dry-run
PYTHON_VERSION := $(shell cat .python-version)
# The interpreter of .venv, as a version or a path. uv downloads one only if none is installed.
PYTHON = $(PYTHON_VERSION)
BIN := .venv/bin
UV := .venv/bootstrap/bin/uv
READY := .venv/.installed
GROUPS := test lint docs peers locking
# Python caches bytecode on first import. Where that is disabled, compile it while installing.
INSTALL := $(UV) pip install --quiet --python $(BIN)/python \
	$(if $(PYTHONDONTWRITEBYTECODE),--compile-bytecode)
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal
COMPILE := $(UV) pip compile --quiet --universal --python-version $(PYTHON_VERSION) \
	--fork-strategy fewest --prerelease disallow --no-header --no-annotate
# Trust the operating system's certificates, as pip does.
export UV_SYSTEM_CERTS ?= true

.PHONY: all resume install-tools test test-library test-generic test-wheel test-slow peers lint docs \
	compare expected generated lock remove-venv
.NOTPARALLEL:

all: $(READY)
	@$(BIN)/pbhspike run $(if $(CORES),--cores $(CORES)) $(FLAGS)

# After a run on another host was killed. It lifts the lock, so make sure that no other run is going.
resume: $(READY)
	$(BIN)/snakemake --unlock
	$(MAKE) all

install-tools: $(READY)-test $(READY)-lint $(READY)-docs

test: $(READY)-test
	$(PYTEST)

test-library: $(READY)-test
	$(PYTEST) --ignore tests/workflow

# The kernels as a processor without AVX or fused multiply-add compiles them. They have their own
# cache, because Numba's index is not safe against a concurrent run that compiles for this processor.
test-generic: $(READY)-test
	NUMBA_CPU_NAME=generic NUMBA_CACHE_DIR="$(CURDIR)/build/numba-generic" \
		$(PYTEST) tests/physics/nbody

# The wheel on the latest Python, which .python-version cannot name until h5py supports it.
test-wheel: $(READY)
	UV="$(CURDIR)/$(UV)" .ci/wheel 3.15

test-slow: peers
	$(BIN)/pytest -m slow

peers: $(READY)-test $(READY)-peers

lint: $(READY)-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml
	$(BIN)/check-jsonschema --builtin-schema vendor.citation-file-format CITATION.cff

# A warning or a dead internal link is an error. Open build/html/docs/index.html.
docs: $(READY)-docs
	rm -rf build/html
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/html

compare: all
	$(BIN)/python -m tests.expected_tables compare

expected: all
	$(BIN)/python -m tests.expected_tables update
	cp results/figures/bounds.png results/figures/prediction.png docs

generated: $(READY)
	$(BIN)/python -m pbhspike.config.generate

# One resolution of everything, which keeps today's versions where it can, pins all the files.
# `make lock FLAGS=--upgrade` moves to the latest releases.
lock: $(UV)
	cat requirements.lock requirements/*.lock > .venv/pins.txt
	$(COMPILE) pyproject.toml --all-extras --group dev --group peers $(FLAGS) \
		--output-file .venv/pins.txt
	$(COMPILE) pyproject.toml --extra gadget --extra slurm --group build --constraint .venv/pins.txt \
		--generate-hashes --output-file requirements.lock
	for group in $(GROUPS); do \
		$(COMPILE) --group $$group --constraint .venv/pins.txt --generate-hashes \
			--output-file requirements/$$group.lock || exit; \
	done

remove-venv:
	rm -rf .venv

# Never reuse a .venv of another Python version, or one whose interpreter is gone.
VENV_VERSION := $(shell $(BIN)/python -c 'import sys; print("%d.%d" % sys.version_info[:2])' 2>/dev/null)
ifneq ($(VENV_VERSION),$(PYTHON_VERSION))
$(UV): remove-venv
endif

# Run from /, because here a version manager's python3 fails if it lacks .python-version's Python.
$(UV): requirements/locking.lock
	cd / && python3 -m venv --clear "$(CURDIR)/.venv/bootstrap"
	.venv/bootstrap/bin/python -m pip install --quiet --disable-pip-version-check \
		--require-hashes --requirement $<
	touch $@

$(READY): requirements.lock pyproject.toml $(UV)
	test -x $(BIN)/python || $(UV) venv --quiet --no-project --allow-existing --python "$(PYTHON)" .venv
	@$(BIN)/python requirements/check_platform.py $(PYTHON_VERSION)
	$(INSTALL) --require-hashes --requirement requirements.lock
	$(INSTALL) --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q -f --invalidation-mode checked-hash src
	touch $@

$(READY)-%: requirements/%.lock $(READY)
	$(INSTALL) --require-hashes --requirement $<
	touch $@
