PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test quick test-image lint format kafka chaos bench generate

demo: .venv-demo/installed ## Show the service at work. Needs no Java or Docker.
	@.venv-demo/bin/idbridge demo

test: lint ## Lint, types and all tests.
	@$(BIN)/python -m compileall -q service # Tests start hundreds of processes, even where bytecode is not written.
	$(BIN)/pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder

quick: lint ## Lint, types and the tests that need no broker.
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "not broker and not slow" --hypothesis-profile quick

test-image: .venv/installed ## Build the image with buildah and run it. With no registry: BASE=stand-in
	IMAGE_BASE='$(BASE)' $(BIN)/pytest tests/deploy/built_image.py

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

format: .venv/installed
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

kafka: .venv-demo/installed ## Apache Kafka in the foreground on 127.0.0.1:9092.
	@.venv-demo/bin/python -m idbridge.sandbox.brokers.apache

chaos: .venv/installed ## 10,000 commands and 20 kills. Options: make chaos ARGS=--help
	$(BIN)/python -m benchmarks.chaos $(ARGS)

bench: .venv-bench/installed ## Speed beside FastStream. Options: make bench ARGS=--help
	.venv-bench/bin/python -m benchmarks.speed $(ARGS)

generate: .venv/installed ## Rewrite schemas/ and the reference pages from the code.
	$(BIN)/python -m idbridge.messages.schemas schemas
	$(BIN)/python scripts/references.py

.venv/installed: EXTRAS := dev
.venv-bench/installed: EXTRAS := bench
.venv-demo/installed: EXTRAS := demo
%/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "idbridge needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $*
	$*/bin/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[$(EXTRAS)]'
	@touch $@
