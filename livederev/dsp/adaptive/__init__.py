"""The default method, a stage a file. chain.py puts them in order."""
