# Every target makes its own environment under .venv. `make help` lists them.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

CORE := $(shell find jsr/core -type f)
CPP := $(CORE) tests/core/known_answers.cpp
DEV := .venv/.jsr .venv/.extra-dev
CROSS_TOOLS := aarch64-linux-gnu-g++ g++-aarch64-linux-gnu ccache ccache clang++ clang ld.lld lld \
	llvm-objcopy llvm x86_64-w64-mingw32-g++-win32 g++-mingw-w64-x86-64-win32
CORPUS ?= ../shared/corpus
FOLDER ?= $(CORPUS)/bench/camera
DATA ?= $(CORPUS)/train
FUZZ_SECONDS ?= 600
FUZZ_TARGETS ?= jpeg container streams wavefront nlc_archives nlc_images nlc_grids

.PHONY: help demo wheels man test test-slow lint format fuzz bench bench-kinds bench-scaling \
	bench-retrievers bench-nlc bench-mount bench-scans

help: ## List the targets
	@sed -n 's/^\([a-z%-]*\):.*## /\1\t/p' Makefile | expand -t 18

.venv/.created:
	@scripts/require.sh c++ g++
	@$(PYTHON) -m venv .venv || { scripts/require.sh - python3-venv && $(PYTHON) -m venv .venv; }
	@$(BIN)/python -c 'import os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")' \
		2>/dev/null || scripts/require.sh - python3-dev
	@touch $@

.venv/.jsr: .venv/.created pyproject.toml CMakeLists.txt $(wildcard cmake/*.cmake) $(CORE)
	@echo "Building jsr, which takes a few minutes"
	@CXX=$${CXX:-c++} scripts/quietly.sh $(BIN)/pip install --editable . -C build-dir=build/editable \
		-C cmake.define.JSR_CCACHE=ON -C cmake.define.JSR_WERROR=$(if $(CI),ON,OFF)
	@touch $@

# An extra, without building the core again.
.venv/.extra-%: pyproject.toml | .venv/.jsr
	@echo "Installing the $* extra"
	@$(BIN)/python -c 'import tomllib; project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
		print(*project["optional-dependencies"]["$*"], sep="\n")' > $@.txt
	@scripts/quietly.sh $(BIN)/pip install -r $@.txt $(PIP_FLAGS)
	@touch $@
.PRECIOUS: .venv/.extra-%

demo: .venv/.jsr ## Pack and restore a photo: PHOTO=yours.jpg, or a sample
	@scripts/demo.sh "$(PHOTO)"

wheels: .venv/.extra-wheels ## Build wheels for Linux, Windows and macOS into dist/
	@scripts/require.sh $(CROSS_TOOLS)
	$(BIN)/python -m scripts.wheels $(TARGETS)

man: .venv/.jsr ## Write docs/jsr.1 from the commands
	$(BIN)/python -m scripts.man_page

test: $(DEV) ## Run the tests
	$(BIN)/pytest -q -n auto

test-slow: $(DEV) .venv/.extra-wheels ## Test the wheels, under Wine and qemu too, and other installs
	@scripts/require.sh $(CROSS_TOOLS) qemu-x86_64 qemu-user /usr/lib/wine/wine64 wine64
	$(BIN)/pytest -q -n auto --dist loadgroup -m slow --durations 8

lint: $(DEV) .venv/.extra-train ## Run ruff, mypy and clang-format
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CPP)

format: $(DEV) ## Format Python and C++
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CPP)

fuzz: $(DEV) .venv/.extra-fuzz ## Fuzz the parsers and decoders under ASan and UBSan
	@scripts/require.sh clang++ 'clang libclang-rt-dev'
	tests/fuzz/run.sh $(FUZZ_SECONDS) $(FUZZ_TARGETS)

train-%: $(DEV) .venv/.extra-train ## Train one model on DATA=folder, such as train-subband
	MALLOC_MMAP_THRESHOLD_=4000000000 MALLOC_TRIM_THRESHOLD_=4000000000 \
		$(BIN)/python -m jsr.train $* --data "$(DATA)" $(FLAGS)

bench: $(DEV) ## Compare with Lepton and JPEG XL on FOLDER=photos
	@mkdir -p build
	@$(BIN)/python -m compileall -q jsr # As an install does, whatever PYTHONDONTWRITEBYTECODE says.
	$(BIN)/python -m benchmarks.compare "$(FOLDER)" --chart build/comparison.png $(FLAGS)

bench-kinds: $(DEV) ## Compare with Lepton at each quality and on unusual pictures
	$(BIN)/python -m benchmarks.kinds $(CORPUS)/bench/kodak $(FLAGS)

bench-scaling: $(DEV) ## Measure cores, file counts, photo sizes and start-up
	$(BIN)/python -m benchmarks.scaling "$(FOLDER)" $(FLAGS)

bench-retrievers: $(DEV) ## Compare the sign retrievers
	@mkdir -p build
	$(BIN)/python -m benchmarks.retrievers $(CORPUS)/bench/kodak --chart build/retrievers.png $(FLAGS)

bench-nlc: $(DEV) ## Compare .nlc with JPEG-LS, LERC, SZ3, JPEG XL and PNG
	@mkdir -p build
	$(BIN)/python -m benchmarks.near_lossless $(CORPUS)/bench/kodak $(CORPUS)/bench/deep \
		--chart build/near-lossless.png $(FLAGS)

bench-mount: $(DEV) ## Measure jsr mount on FOLDER=photos
	$(BIN)/python -m benchmarks.mount "$(FOLDER)" $(FLAGS)

bench-scans: $(DEV) ## Time the reading and writing of JPEG scans on FOLDER=photos
	$(BIN)/python -m benchmarks.scans "$(FOLDER)" $(FLAGS)
