"""Problems as users get them: built in code, read from a file, bundled, or generated."""
