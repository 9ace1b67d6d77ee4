"""Reading recorded days as people save them: sheets, headers, units, dates and clock times."""
