"""From the files of one recording to one `Night`."""
