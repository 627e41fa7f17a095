# The harness's Markdown as HTML. It has entities already for whatever of a user's text needs one.
function end_table() {
    if (rows)
        print "</table></div>"
    rows = 0
}
/^\|---/ { next }
/^\|/ {
    tag = rows++ ? "td" : "th"
    printf "%s<tr>", rows == 1 ? "<div class=table><table>" : ""
    for (n = 2; n < split($0, cells, "|"); n++)
        printf "<%s>%s</%s>", tag, cells[n], tag
    print "</tr>"
    next
}
{ end_table() }
/^### / { print "<h2>" substr($0, 5) "</h2>"; next }
/^\*\*.*\*\*$/ { print "<h3>" substr($0, 3, length($0) - 4) "</h3>"; next }
/./ { print "<p>" $0 "</p>" }
END { end_table() }
