"""Files in: recordings, tables and downloads. Nothing here knows of people or labels."""
