name: leave_group_out
column: site # any column of the table; the people with one of its values are tested at a time
