"""MP4 and QuickTime, whose sound is replaced with every other byte left as it is.

`boxes` and `tables` read and write the index, into which `fragments` gathers what lies outside it.
`inventory` lists what a file holds. `splice` writes it anew, with the index as `sound` changes it.
"""
