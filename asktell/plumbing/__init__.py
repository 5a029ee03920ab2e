"""What any program needs: files, JSON, quoting, threads, and the hook by which a notebook shows an object."""
