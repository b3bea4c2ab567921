"""Whether rows that are added up count the same people more than once."""
