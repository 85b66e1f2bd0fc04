format_version: 1
start_stamp_s: 1750000000.250
person: 1
swap_sides:
  - {from_s: 8}
leave_out:
  - {contact_s: 3.42}
  - {from_s: 5, to_s: 6.5, why: a stumble}
