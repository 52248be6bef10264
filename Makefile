PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DEBIAN_PACKAGES := $(shell cat tests/apt-packages.txt)
export ORT_DISABLE_TELEMETRY := 1

.PHONY: demo test lint emulate debian-packages

demo: $(VENV)/.runtime
	$(BIN)/edge-run --demo $(ARGS)

test: lint debian-packages
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

# Every emulated system, and real boots in a container. This needs root on Debian.
emulate: DEBIAN_PACKAGES += mmdebstrap systemd-container
emulate: $(VENV)/.dev debian-packages
	EMULATE=all $(BIN)/pytest tests/emulators --capture=no $(ARGS)

debian-packages:
	sh tests/install-packages.sh $(DEBIAN_PACKAGES)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt tests/braindecode-packages.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	$(BIN)/pip install --quiet --no-deps --requirement tests/braindecode-packages.txt
	touch $@

# litert-torch pins packages that the other tools need newer, so it has an environment of its own.
TFLITE_VENV ?= .venv-tflite
.PHONY: test-tflite

test-tflite: $(TFLITE_VENV)/.tflite
	$(TFLITE_VENV)/bin/pytest -p no:anyio tests/quantize/test_tflite.py $(ARGS)

$(TFLITE_VENV)/.tflite: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(TFLITE_VENV)
	$(TFLITE_VENV)/bin/pip install --quiet --constraint constraints.txt --editable '.[tflite-export]' hypothesis pytest
	touch $@

# Rebuild the shipped checkpoint from its recipe, and the shipped model files from that checkpoint.
DATA ?= ../shared/data/train
CORPUS ?= runs/corpus
SMALL_STEPS ?= 16000
QUANTIZE := OMP_NUM_THREADS=1 $(BIN)/edge-quantize --data $(DATA) --cache $(CORPUS) --precision int8 --overwrite
.PHONY: models model-files default-files small-files

models: $(VENV)/.dev
	mkdir -p runs
	OMP_NUM_THREADS=1 $(BIN)/edge-train --config training/defaults/default.toml --data $(DATA) --cache $(CORPUS) \
		--out runs/default.safetensors --overwrite
	cp runs/default.safetensors training/defaults/
	$(MAKE) model-files

model-files: default-files small-files

default-files: $(VENV)/.dev
	$(QUANTIZE) default --prune 0 --max-loss 0.3 --out edge/models/default.onnx
	$(QUANTIZE) default --prune 0 --max-loss 0.3 --out edge/models/default.tflite

# One pruned network serves both formats.
small-files: $(VENV)/.dev
	mkdir -p runs
	$(QUANTIZE) default --prune 0.45 --steps $(SMALL_STEPS) --max-kb 90 --max-loss 2 \
		--checkpoint runs/small.safetensors --out edge/models/small.onnx
	$(QUANTIZE) runs/small.safetensors --prune 0 --max-kb 90 --max-loss 0.3 --out edge/models/small.tflite
