#!/usr/bin/env bash
# Runs pgbench on dsql and on PostgreSQL in turns, with commits synced on both, and prints the
# medians as a table. SCALE, CLIENTS, DURATION (seconds) and ROUNDS change the defaults.
set -euo pipefail
# shellcheck source=e2e/bench/servers.sh
source "$(dirname "$0")/servers.sh"

median() {
  printf '%s\n' "$@" | sort -n | awk '{ runs[NR] = $1 } END { print runs[int((NR + 1) / 2)] }'
}

ratio() {
  awk -v a="$1" -v b="$2" 'BEGIN { printf "%.2fx", a / b }'
}

compare() {
  local ours=() theirs=() round our_tps their_tps
  for ((round = 0; round < ${ROUNDS:-3}; round++)); do
    ours+=("$(tps "$dsql_url" "$1" "$2")")
    theirs+=("$(tps "$postgres_url" "$1" "$2")")
  done
  our_tps=$(median "${ours[@]}")
  their_tps=$(median "${theirs[@]}")
  echo "| $1, $2 | $our_tps tps | $their_tps tps | $(ratio "$our_tps" "$their_tps") |"
}

start_postgres
start_dsql --storage-memory 1GiB
echo "| work | dsql | PostgreSQL | speed |"
echo "| --- | --- | --- | --- |"
their_load=$(seconds pgbench -i -s "${SCALE:-10}" "$postgres_url")
our_load=$(seconds pgbench -i -s "${SCALE:-10}" "$dsql_url")
echo "| load | $our_load s | $their_load s | $(ratio "$their_load" "$our_load") |"
compare select-only prepared
compare select-only simple
compare simple-update prepared
compare tpcb-like prepared
