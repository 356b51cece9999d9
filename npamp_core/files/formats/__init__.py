"""One reader for each family of file formats. `npamp_core.data.reading` is the way in."""
