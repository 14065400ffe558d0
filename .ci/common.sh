# Sourced by the scripts beside it: a scratch folder, and background processes that end with the script.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
work=$(mktemp -d)
started=()

finish() {
  for process in "${started[@]}"; do
    kill -- "-$process" 2> /dev/null || true
  done
  wait
  rm -rf "$work"
}
trap finish EXIT

fail() {
  echo "$*" >&2
  exit 1
}

# start LOG COMMAND...: runs a command in the background, in a process group of its own.
start() {
  local log=$1
  shift
  set -m
  "$@" > "$log" 2>&1 < /dev/null &
  set +m
  started+=($!)
}

# await_line LOG PATTERN: prints the first match, once the process that was started last has logged one.
await_line() {
  for _ in $(seq 1200); do
    grep -m 1 -oE "$2" "$1" && return
    kill -0 "${started[-1]}" 2> /dev/null || break
    sleep 0.25
  done
  cat "$1" >&2
  fail "Nothing matched '$2'."
}

quietly=(--verbosity quiet -consoleLoggerParameters:ErrorsOnly)

current_version() {
  sed -n 's|.*<VersionPrefix>\(.*\)</VersionPrefix>.*|\1|p' src/Directory.Build.props
}

# Gives this shell a package folder of its own, so that an earlier build of the same version cannot stand in for this one.
# The usual folder still supplies everyone else's packages.
isolate_packages() {
  local usual
  usual=$(dotnet nuget locals global-packages --list | sed 's/^[^:]*: //')
  if compgen -G "$usual/orleans.adaptivecache.*" > /dev/null; then
    usual=
  fi
  export NUGET_PACKAGES="$work/packages" NUGET_FALLBACK_PACKAGES="$usual"
}

# build_consumer PROJECT VERSION FEEDS [OPTION...]: builds a project outside the checkout against our packages in the given folders.
build_consumer() (
  isolate_packages
  RestoreAdditionalProjectSources="$3" dotnet build "$1" "${quietly[@]}" -p:AdaptiveCacheVersion="$2" "${@:4}"
)

# check_server LOG: sets $url to the server that was started last, and puts a value through it.
check_server() {
  url=$(await_line "$1" 'http://127\.0\.0\.1:[1-9][0-9]+' | head -n 1)
  curl --silent --show-error --fail --retry 30 --retry-delay 1 "$url/readyz" > /dev/null
  curl --silent --show-error --fail -X PUT --data-binary hello "$url/cache/greeting?ttl=60"
  [ "$(curl --silent --fail "$url/cache/greeting")" = hello ] || fail "The server did not return what was put."
}
