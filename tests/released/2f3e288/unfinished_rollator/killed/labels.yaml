format_version: 1
subject: '007'
age_years: 74.0
