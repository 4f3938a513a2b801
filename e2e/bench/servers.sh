# shellcheck shell=bash
# Starts dsql and PostgreSQL side by side in one scratch directory, and removes them on exit.

dsql=${DSQL_BIN:-target/release/dsql}
postgres_bin=${POSTGRES_BIN:-/usr/lib/postgresql/15/bin}
export PATH=$postgres_bin:$PATH
# dsql offers TLS and a new PostgreSQL does not, so libpq would encrypt for only one of them.
export PGSSLMODE=disable

# Not /tmp, which may be memory, where a sync costs nothing.
scratch=$(mktemp -d "${BENCH_DIR:-/var/tmp}/dsql-bench.XXXXXX")
chmod 755 "$scratch"
dsql_pid=''

# PostgreSQL refuses to run as root.
as_postgres() {
  if ((EUID == 0)); then
    (cd "$scratch" && runuser -u nobody -- "$@")
  else
    "$@"
  fi
}

# Stock settings, so commits are synced, but for a cache that holds the data as dsql's does.
# Sets postgres_url.
start_postgres() {
  local data=$scratch/postgres port=${BENCH_POSTGRES_PORT:-54329}
  mkdir "$data"
  ((EUID != 0)) || chown nobody "$data"
  as_postgres initdb -D "$data" -U admin --locale=C -E UTF8 -A trust >/dev/null
  as_postgres pg_ctl start -D "$data" -l "$data/log" \
    -o "-h 127.0.0.1 -p $port -k '' -c shared_buffers=1GB" >/dev/null
  export postgres_url=postgresql://admin@127.0.0.1:$port/postgres
}

# Takes flags of `dsql dev`, or of the command in dsql_command, and returns once it has printed
# its address. Sets dsql_url.
start_dsql() {
  exec {dsql_output}< <(exec "$dsql" "${dsql_command:-dev}" --data-dir "$scratch/dsql" \
    --listen 127.0.0.1:0 "$@" 2>>"$scratch/dsql.log")
  dsql_pid=$!
  if ! read -r _ dsql_url <&"$dsql_output"; then
    cat "$scratch/dsql.log" >&2
    return 1
  fi
  export dsql_url
}

kill_dsql() {
  [[ -n $dsql_pid ]] || return 0
  kill -KILL "$dsql_pid" 2>/dev/null || true
  wait "$dsql_pid" 2>/dev/null || true
  dsql_pid=''
}

clean_up() {
  kill_dsql
  if [[ -f $scratch/postgres/postmaster.pid ]]; then
    as_postgres pg_ctl stop -D "$scratch/postgres" -m immediate >/dev/null
  fi
  rm -rf "$scratch"
}
trap clean_up EXIT

# Runs a command quietly, and prints how many seconds it took.
seconds() {
  local start=$EPOCHREALTIME
  "$@" >"$scratch/output" 2>&1 || { cat "$scratch/output" >&2 && return 1; }
  seconds_since "$start"
}

seconds_since() {
  awk -v start="$1" -v end="$EPOCHREALTIME" 'BEGIN { printf "%.2f", end - start }'
}

# tps URL SCRIPT PROTOCOL: committed transactions a second. Retries count against the server.
tps() {
  pgbench -n -c "${CLIENTS:-16}" -j 2 -T "${DURATION:-10}" --max-tries 1000 -b "$2" -M "$3" "$1" |
    awk '$1 == "tps" { printf "%.0f\n", $3 }'
}
