std = "lua52"
max_line_length = 100
read_globals = { "Dissector", "DissectorTable", "Proto", "ProtoExpert", "ProtoField", "base", "expert" }
