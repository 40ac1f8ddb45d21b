"""A scored night to files: a table, EDF+ annotations, a picture and sleep statistics."""
