format_version: 1
swap_sides: true
