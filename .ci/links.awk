# Prints each relative link in the given Markdown files that leads to no file or no heading, and fails if there is one.
FNR == 1 { in_code = 0 }
/^ *```/ { in_code = !in_code }
in_code { next }

/^#+ / {
  anchor = tolower($0)
  sub(/^#+ /, "", anchor)
  gsub(/[^a-z0-9 _-]/, "", anchor)
  gsub(/ /, "-", anchor)
  headings[FILENAME "#" anchor]
}

{
  for (rest = $0; match(rest, /\]\([^)]+\)/); rest = substr(rest, RSTART + RLENGTH)) {
    target = substr(rest, RSTART + 2, RLENGTH - 3)
    if (target ~ /^https?:/) continue
    places[++count] = FILENAME ":" FNR
    targets[count] = resolve(target)
  }
}

END {
  for (link = 1; link <= count; link++) {
    target = targets[link]
    if (target ~ /#/ ? !(target in headings) : system("test -e '" target "'")) {
      print places[link] ": there is no " target
      failed = 1
    }
  }
  print count " links in the docs"
  exit failed || count == 0
}

# The target's path from the root of the repository.
function resolve(target, path) {
  if (target ~ /^#/) return FILENAME target
  path = FILENAME
  sub(/[^\/]*$/, "", path)
  while (sub(/^\.\.\//, "", target)) sub(/[^\/]*\/$/, "", path)
  return path target
}
