"""ISCST3's and AERMOD's files. A *deck* is their input file, and a *card* one line of it.

A user's deck comes in through `reader` and its `pathways`. `solver` works out its values on the
built-in engine, `run` writes its files, and `listing` sums that up. `plotfile` has the results'
format.
A `ModelSetup` goes out as decks through `source_table`, `cycles` and `writer`, and
`external_engine` runs those on the user's own program.
"""
