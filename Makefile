# Each target makes the virtual environment that it needs. Only Python 3.11 or newer is required.
PYTHON ?= $(firstword $(foreach name,python3 python3.14 python3.13 python3.12 python3.11, \
	$(shell $(name) -c 'import sys; sys.version_info >= (3, 11) and print("$(name)")' 2>/dev/null)))
VENV ?= .venv
BIN = $(VENV)/bin
BUILT_FROM = pyproject.toml setup.py $(wildcard common/algebra/core/*)
# pip hides the compiler's messages when the install succeeds.
TELL_CORE = test -f common/algebra/_core_generic.abi3.so || \
	echo "warning: the core was not compiled, so NumPy runs in its place: $(BIN)/pip install -v -e . shows why" >&2
# Only a CPU build has this label, so pip can never take a CUDA build of several GB in its place.
TORCH ?= torch==2.13.0+cpu

.PHONY: run test test-gradients test-keys test-lowest test-numpy test-releases test-sanitized test-systemd soak lint docs bench clean

run: $(VENV)/.has-core
	@$(BIN)/joulebeam run paper --set drops=300 --schemes statistical,refined,conventional,uncoordinated,zf

# The tests start many processes, so the bytecode is made first.
# Tests of a promised deadline run last, on idle cores.
test: $(VENV)/.has-tools
	$(BIN)/python -m compileall -q __init__.py agents common coordinator deploy
	$(BIN)/pytest -n 3 --dist worksteal -m 'not deadline'
	$(BIN)/pytest -m deadline

# These skip without PyTorch. pip must know where its CPU builds are, as through PIP_EXTRA_INDEX_URL or PIP_FIND_LINKS.
test-gradients: $(VENV)/.has-tools
	$(BIN)/pip install --quiet --disable-pip-version-check '$(TORCH)'
	$(BIN)/pytest tests/deploy/learning/test_gradients.py

# The property test of all keys, on many more cases than `make test` has. One in twenty also starts processes.
CASES ?= 5000
test-keys: $(VENV)/.has-tools
	cd tests && $(abspath $(BIN))/python -m support.all_keys 1000 $(CASES) 20

# The commands, examples and tutorial of every earlier release's manual, on today's code. It needs the history.
test-releases: $(VENV)/.has-tools
	$(BIN)/pytest tests/releases/manuals.py

# The same tests with every dependency at the lowest version that pyproject.toml allows. Those need Python 3.11 or 3.12.
test-lowest:
	mkdir -p build
	grep -oE '"[a-z][^" ]*>=[0-9.]+"' pyproject.toml | grep -v setuptools | sed -E 's/"|\[.*\]//g; s/>=/==/' > build/lowest.txt
	$(MAKE) test VENV=build/lowest PINS='--constraint build/lowest.txt'

# The same tests with the compiled core switched off.
test-numpy:
	JOULEBEAM_CORE=numpy $(MAKE) test

# The core's tests under GCC's AddressSanitizer and UndefinedBehaviorSanitizer, on a copy of the source.
SANITIZE = -fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS
test-sanitized:
	rm -rf build/sanitized && mkdir -p build/sanitized
	git ls-files | tar c -T - | tar x -C build/sanitized
	CPPFLAGS='$(SANITIZE)' $(MAKE) -C build/sanitized VENV=.venv .venv/.has-tools
	cd build/sanitized && ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD="$$(g++ -print-file-name=libasan.so) $$(g++ -print-file-name=libstdc++.so)" \
		.venv/bin/pytest --capture=sys tests/common/algebra tests/coordinator/full_csi tests/coordinator/large_system

# The units under a real systemd, in a Debian root of its own. It needs root, debootstrap and Debian's packages.
test-systemd: $(VENV)/.has-tools
	$(BIN)/pytest tests/systemd/units.py

soak: $(VENV)/.has-tools
	cd tests && $(abspath $(BIN))/python -m support.soak 600

# mypy needs the source under the name that it installs as.
lint: $(VENV)/.has-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing && ln -sfn ../.. build/typing/joulebeam
	cd build/typing && $(abspath $(BIN))/mypy --strict --config-file ../../pyproject.toml \
		-m joulebeam -p joulebeam.common -p joulebeam.agents -p joulebeam.coordinator -p joulebeam.deploy

# Any warning fails it, such as one of a broken link.
docs: $(VENV)/.has-tools docs/tutorial.ipynb
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --keep-going --conf-dir docs --doctree-dir build/doctrees . build/site
	cp build/site/README.html build/site/index.html
	@echo "Open build/site/index.html"

docs/tutorial.ipynb: docs/tutorial.md | $(VENV)/.has-tools
	$(BIN)/jupytext --quiet --update --to ipynb $<

bench: $(VENV)/.has-tools
	cd tests && $(abspath $(BIN))/python -m benchmarks $(ONLY)

clean:
	rm -rf $(VENV) build dist *.egg-info common/algebra/*.so

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "Python 3.11 or newer is needed: name it with make PYTHON=..." >&2; exit 2; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-core: $(BUILT_FROM) | $(BIN)/pip
	@echo "Installing Joulebeam into $(VENV), and compiling its core. This takes about a minute."
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@$(TELL_CORE)
	@touch $@

$(VENV)/.has-tools: $(BUILT_FROM) | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check $(PINS) --editable '.[cluster,docs,lint,metrics,rl,test]'
	@$(TELL_CORE)
	@touch $@ $(VENV)/.has-core
