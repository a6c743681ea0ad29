# Turns the headers' comments into a manual page for each function, and libmemcached(3), which
# lists them and has the types.
#
#   awk -v folder=FOLDER -v version=VERSION -f manual.awk HEADER...

# No line may begin with what roff takes for a request.
function escaped(text,    lines, total, i) {
  gsub(/\\/, "\\e", text)
  gsub(/-/, "\\-", text)
  total = split(text, lines, "\n")
  text = "\\&" lines[1]
  for (i = 2; i <= total; i++) text = text "\n\\&" lines[i]
  return text
}

# Code and emphasis become bold, and a blank line a new paragraph.
function prose(text) {
  text = escaped(text)
  gsub(/\*\*/, "`", text)
  while (sub(/`/, "\\fB", text)) sub(/`/, "\\fR", text)
  gsub(/\n\\&\n/, "\n.PP\n", text)
  return text
}

function first_clause(text) {
  gsub(/\n/, " ", text)
  gsub(/`|\*\*/, "", text)
  sub(/[.:;]( .*)?$/, "", text)
  return text
}

function begin_page(name, summary) {
  page = folder "/" name ".3"
  printf ".TH %s 3 \"\" \"libmemcached-rs %s\"\n.nh\n.ad l\n", toupper(name), version > page
  printf ".SH NAME\n%s \\- %s\n", name, substr(escaped(summary), 3) > page
}

function write_function(name,    rest, word, listed) {
  begin_page(name, first_clause(comments[name]))
  printf ".SH SYNOPSIS\n.nf\n.B #include <%s>\n.PP\n%s\n.fi\n", headers[name], escaped(prototypes[name]) > page
  printf ".PP\nLink with \\fB\\-lmemcached\\fR.\n.SH DESCRIPTION\n%s\n", prose(comments[name]) > page
  print ".SH SEE ALSO" > page
  for (rest = comments[name]; match(rest, /`[a-z_0-9]+`/); rest = substr(rest, RSTART + RLENGTH)) {
    word = substr(rest, RSTART + 1, RLENGTH - 2)
    if (word in prototypes && word != name && !listed[word]++) printf ".BR %s (3),\n", word > page
  }
  print ".BR libmemcached (3)" > page
  close(page)
}

function write_overview(    i) {
  begin_page("libmemcached", "client library for memcached")
  print ".SH SYNOPSIS\n.nf" > page
  for (i = 1; i <= header_count; i++) printf ".B #include <%s>\n", header_list[i] > page
  printf ".fi\n.PP\nLink with \\fB\\-lmemcached\\fR.\n.SH DESCRIPTION\n%s\n.SH FUNCTIONS\n", prose(overview) > page
  for (i = 1; i <= count; i++)
    printf ".TP\n.BR %s (3)\n%s.\n", names[i], escaped(first_clause(comments[names[i]])) > page
  printf ".SH TYPES\n%s", types > page
  close(page)
}

# One parameter to a line, since a page is narrow.
function folded(declaration) {
  gsub(/\n */, " ", declaration)
  gsub(/(struct|enum) memcached/, "memcached", declaration)
  gsub(/(struct|enum) hashkit/, "hashkit", declaration)
  if (length(declaration) > 70) {
    sub(/\)\(/, ")(\n    ", declaration) || sub(/\(/, "(\n    ", declaration)
    gsub(/, /, ",\n    ", declaration)
  }
  return declaration
}

function take(declaration,    name) {
  if (declaration ~ /^typedef/) {
    if (declaration !~ /\{/) declaration = folded(declaration)
    types = types sprintf(".PP\n%s\n.PP\n.RS\n.nf\n%s\n.fi\n.RE\n", prose(comment), escaped(declaration))
  } else if (match(declaration, /[a-z_0-9]+\(/)) {
    names[++count] = name = substr(declaration, RSTART, RLENGTH - 1)
    comments[name] = comment
    prototypes[name] = folded(declaration)
    headers[name] = header
  }
}

FNR == 1 {
  header = FILENAME ~ /hashkit/ ? "libhashkit/hashkit.h" : FILENAME ~ /util/ ? "libmemcached/util.h" : "libmemcached/memcached.h"
  if (!known[header]++) header_list[++header_count] = header
}

/^\/\*\* .* \*\/$/ { comment = substr($0, 5, length($0) - 7); state = "declaration"; code = ""; next }
/^\/\*\*$/ { comment = ""; state = "comment"; next }
state == "comment" && /^ \*\/$/ { state = "declaration"; code = ""; next }
state == "comment" { comment = comment (comment == "" ? "" : "\n") substr($0, 4); next }

# The one comment that stands before no declaration.
state == "declaration" && code == "" && /^$/ { overview = comment; state = ""; next }

state == "declaration" {
  code = code (code == "" ? "" : "\n") $0
  if (code ~ /^static inline/) sub(/ \{.*/, ";", code)
  if (code ~ /^#/ || (code ~ /;$/ && (code !~ /\{/ || /^\}/))) {
    take(code)
    state = ""
  }
}

END {
  for (n = 1; n <= count; n++) write_function(names[n])
  write_overview()
}
