"""What the stages of a file's way hand to each other."""
