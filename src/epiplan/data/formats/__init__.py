"""File formats: from the bytes of a text file, JSON, a workbook or an archive to rows of cells."""
