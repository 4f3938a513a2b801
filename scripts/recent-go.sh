# shellcheck shell=bash
# `use_recent_go GO.MOD` makes `go` the release that the file names.

# From 1.21 on, Go fetches that release by itself. Debian 12 has 1.19.
use_recent_go() {
  local installed wanted toolchain
  installed=$(cd / && go env GOVERSION)
  wanted=$(sed -n 's/^go /go/p' "$1")
  if printf '%s\n' go1.21 "$installed" | sort --version-sort --check=quiet; then
    export GOTOOLCHAIN=auto
    return
  fi
  toolchain=golang.org/toolchain@v0.0.1-$wanted.linux-$(go env GOARCH)
  (cd / && go mod download "$toolchain")
  toolchain=$(go env GOMODCACHE)/$toolchain
  chmod -R +x "$toolchain/bin" "$toolchain/pkg/tool"
  PATH=$toolchain/bin:$PATH
}
