# Writes each C# block of the given Markdown files to a source file in "folder", with compiler errors pointing back at the page.
# A block is using directives, then statements, then type declarations.
/^```csharp/ {
  file = folder "/Snippet" ++count ".cs"
  part = "usings"
  next
}
/^```/ && file {
  if (part == "usings") open_method()
  if (part == "statements") print "}}" > file
  close(file)
  file = ""
}
file {
  if (part == "usings" && $0 !~ /^(using (static )?[A-Za-z0-9.]+;.*)?$/) open_method()
  if (part == "statements" && $0 ~ /^(\[[A-Z]|(public |internal |sealed |static |partial |readonly )*(class|record|struct|interface|enum) )/) {
    print "}}" > file
    part = "types"
  }
  printf "#line %d \"%s\"\n%s\n", FNR, FILENAME, $0 > file
}
END {
  print count " code blocks in the docs"
  exit count == 0
}

function open_method() {
  print "namespace Snippet" count ";\nstatic class Snippet { static async Task RunAsync(string[] args) {" > file
  part = "statements"
}
