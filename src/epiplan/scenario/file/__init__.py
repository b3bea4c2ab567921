"""The scenario file: its keys, its presets, its calendar and the files that it names."""
