# shellcheck shell=bash
# Installs outside tools into a cache. Each set lives in a directory named for the files that pin
# it, so a changed pin installs anew and clones with different pins do not disturb each other.

clients=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/dsql/clients

export DO_NOT_TRACK=1 PIP_DISABLE_PIP_VERSION_CHECK=1 NPM_CONFIG_UPDATE_NOTIFIER=false
export REDGATE_DISABLE_TELEMETRY=true

# `cached NAME INSTALLER FILE...` sets $installed to a directory that INSTALLER has filled.
cached() {
  local name=$1 installer=$2 lock
  shift 2
  installed=$cache/$name-$(cat "$@" | sha256sum | cut -c-12)
  [[ ! -e $installed/complete ]] || return 0
  mkdir -p "$cache"
  exec {lock}>"$cache/$name.lock"
  flock "$lock"
  if [[ ! -e $installed/complete ]]; then
    echo "Installing $installed" >&2
    rm -rf "$installed"
    mkdir "$installed"
    "$installer" "$installed" "$@" >&2
    touch "$installed/complete"
  fi
  exec {lock}>&-
}

install_python() {
  python3 -m venv "$1"
  "$1/bin/pip" install --quiet --requirement "$2"
}

use_python() {
  cached python install_python "$clients/tools/requirements.txt"
  export PATH=$installed/bin:$PATH PYTHONDONTWRITEBYTECODE=1
}

install_node() {
  cp "${@:2}" "$1"
  (cd "$1" && npm ci --ignore-scripts --no-audit --no-fund --loglevel=error)
}

use_node() {
  cached node install_node "$clients"/tools/{package,package-lock}.json
  export NODE_PATH=$installed/node_modules PATH=$installed/node_modules/.bin:$PATH
}

install_jars() {
  mvn --batch-mode --quiet --file "$2" -DoutputDirectory="$1" \
    org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies
}

compile_java() {
  javac -Xlint:all,-path,-processing -Werror -encoding UTF-8 -d "$1" "$clients"/java/*.java
}

use_java() {
  cached jars install_jars "$clients/tools/pom.xml"
  export CLASSPATH="$installed/*"
  cached classes compile_java "$clients/tools/pom.xml" "$clients"/java/*.java
  CLASSPATH=$installed:$CLASSPATH
}

build_go() {
  # shellcheck source=scripts/recent-go.sh
  source "$clients/../../scripts/recent-go.sh"
  use_recent_go "$clients/go/go.mod"
  (cd "$clients/go" && go build -buildvcs=false -o "$1/story" .)
}

use_go() {
  cached go build_go "$clients"/go/*
}
