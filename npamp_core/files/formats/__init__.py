"""One reader for each family of file formats. `npamp_core.files.reading` is the way in."""
