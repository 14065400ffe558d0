# Prints each place in the given C# files that breaks a rule, and fails if there is one.
function report(problem) {
  print FILENAME ":" FNR ": " problem
  failed = 1
}

FNR == 1 { previous_using = "" }

# Columns are characters, so the continuation bytes of UTF-8 do not count.
length($0) > 140 {
  characters = $0
  gsub(/[\200-\277]/, "", characters)
  if (length(characters) > 140) report("the line ends after column 140")
}

/^using [A-Za-z0-9.]+;$/ {
  using = ($2 ~ /^System[.;]/ ? "0" : "1") tolower($2)
  gsub(/[.;]/, " ", using)
  if (using < previous_using) report("using directives go in alphabetical order, System first")
  previous_using = using
}

match($0, /\([^=]*, [^=]*\) = \(/) && $0 !~ /^ *\/\// && !is_swap($0) {
  report("assign one thing to a statement, unless it is a swap")
}

function is_swap(statement, sides, targets) {
  sub(/^[^(]*\(/, "", statement)
  sub(/\);.*$/, "", statement)
  split(statement, sides, /\) = \(/)
  return split(sides[1], targets, ", ") == 2 && sides[2] == targets[2] ", " targets[1]
}

FILENAME ~ /^src\// && /^ *(public|internal|private|protected|file) ([a-z]+ )*(class|struct|interface|enum|record|delegate) / {
  name = $0
  if (name ~ / delegate /) {
    sub(/(<[^<>]*>)?\([^()]*\)?( where .*)?;?$/, "", name)
    sub(/.* /, "", name)
  } else {
    sub(/^ *([a-z]+ )+/, "", name)
    sub(/[^A-Za-z0-9_].*/, "", name)
  }

  # The parts of a partial type lie in one project.
  split(FILENAME, path, "/")
  identity = $0 ~ / partial / ? path[2] : FILENAME ":" FNR
  if (name in identities && identities[name] != identity) report(name " is also the name of a type in " places[name])
  identities[name] = identity
  places[name] = FILENAME
}

END { exit failed }
