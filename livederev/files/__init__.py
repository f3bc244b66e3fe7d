"""Files, folders and pipes: readers and writers around one Dereverberator."""
