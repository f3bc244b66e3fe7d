"""The result is read back. Whatever the input holds and it does not is lost, and is named."""
