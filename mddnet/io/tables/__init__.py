"""Tables as they were saved: CSV, TSV, workbooks, and SPSS and Stata files."""
