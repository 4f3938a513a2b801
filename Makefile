# `make run` starts a database and `make test` checks everything. Both install what they need.

CARGO_TARGET_DIR ?= $(CURDIR)/target
export CARGO_TARGET_DIR
export DSQL_BIN := $(CARGO_TARGET_DIR)/release/dsql

SHELL_SCRIPTS := .ci/run scripts/install-packages scripts/recent-go.sh $(wildcard e2e/bench/*.sh)
SHELL_SCRIPTS += e2e/clients/tools/run e2e/clients/tools/cache.sh
SHELL_SCRIPTS += $(addprefix e2e/kube/,cluster shell bin/* lib/boot lib/control-plane lib/install lib/node)

TOOL := e2e/clients/tools/run

# With --workspace, every program is built from the same dependencies.
RELEASE := cargo build --locked --release --workspace

.PHONY: run build build-operator test lint bench fuzz test-suites test-packages run-kube test-kube bench-kube

run: build
	"$(DSQL_BIN)" dev $(ARGS)

build:
	scripts/install-packages run
	$(RELEASE) --bin dsql

build-operator: build
	$(RELEASE) --bin dsql-operator

# The end-to-end tests drive the release binary, since they load millions of rows.
test: lint build
	cargo test --locked --workspace --no-fail-fast

lint: test-packages
	cargo fmt --all --check
	shellcheck --external-sources $(SHELL_SCRIPTS)
	$(TOOL) ruff check --no-cache e2e
	$(TOOL) ruff format --no-cache --check e2e
	$(TOOL) prettier --check --print-width 100 'e2e/clients/**/*.cjs'
	! gofmt -d e2e | grep .
	cargo clippy --locked --workspace --all-targets -- -D warnings

# Other projects' own test suites, on PostgreSQL and on dsql. ARGS names one.
test-suites: test-packages build
	cargo test --locked --workspace --test e2e -- --ignored --nocapture --test-threads 1 suites::$(ARGS)

# About a million random statements, on PostgreSQL and on dsql. See docs/fuzzing.md.
SEEDS ?= 0..4000
fuzz: test-packages build
	$(RELEASE) --bin fuzz
	"$(CARGO_TARGET_DIR)/release/fuzz" run $(SEEDS)

bench: test-packages build
	e2e/bench/throughput.sh
	e2e/bench/footprint.sh
	e2e/bench/failover.sh
	e2e/bench/heat.sh
	cargo run --locked --release -p dsql-control --example planner

# These three need root. Their first run builds Kubernetes: see docs/testing.md.
run-kube: build-operator
	e2e/kube/cluster e2e/kube/shell "$(DSQL_BIN)" "$(DSQL_BIN)-operator"

test-kube: test-packages build-operator
	cargo test --locked --workspace --test kube -- $(ARGS)

bench-kube:
	$(MAKE) test-kube ARGS="--bench $(ARGS)"

test-packages:
	scripts/install-packages test
	$(TOOL)
