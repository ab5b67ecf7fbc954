name: predefined
column: split # the column of the table that says train or test, or names each person's fold
