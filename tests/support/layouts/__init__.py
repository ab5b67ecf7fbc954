"""Small simulated cohorts in the datasets' layouts, with the oddities of the real downloads."""
