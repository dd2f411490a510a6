"""What everything else stands on: errors, compiling, files, sockets and processes."""
