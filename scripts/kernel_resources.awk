# Turns the output of `ptxas -v` into Markdown rows: kernel, registers, shared bytes, stack bytes.
function number_before(words) {
    return match($0, "[0-9]+ " words) ? substr($0, RSTART, RLENGTH) + 0 : 0
}
/Compiling entry function/ {
    name = match($0, /[a-z_]+_kernel/) ? substr($0, RSTART, RLENGTH) : ""
    if (match($0, /DeviceScan[A-Za-z]*Kernel/))
        name = "cub::" substr($0, RSTART, RLENGTH)
    stack = ""
}
/bytes stack frame/ && stack == "" { stack = number_before("bytes stack frame") }
/Used [0-9]+ registers/ && name != "" && name != "probe_kernel" {
    print "| `" name "` | " number_before("registers") " | " number_before("bytes smem") " | " stack " |"
}
