format_version: 1
subject: '007'
visit: '2026-03-01'
condition: dual task
age_years: 74.0
sex: female
height_m: 1.62
leg_length_m: 0.85
