# Writes each C# block of the given Markdown files, as it is printed, to a file of its own in "folder".
# The file is named after its page, and the lines before the block are blank, so a compiler error gives the page's line.
/^ *```(csharp|cs|c#)( |$)/ {
  page = FILENAME
  gsub(/\//, "-", page)
  file = folder "/" page "." ++count ".cs"
  for (line = 1; line <= FNR; line++) print "" > file
  next
}
/^ *```/ && file {
  close(file)
  file = ""
}
file { print > file }
END {
  print count " code blocks in the docs"
  exit count == 0
}
