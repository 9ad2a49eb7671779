"""The data model and its codebook. Nothing here opens a file."""
