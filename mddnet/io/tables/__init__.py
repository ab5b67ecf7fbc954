"""Tables as they were saved: CSV, TSV and workbooks."""
