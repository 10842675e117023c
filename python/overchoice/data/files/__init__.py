"""From a file to a polars table. A file's first bytes tell its format, whatever its name."""
