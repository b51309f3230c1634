"""From emissions to concentrations and deposits.

The allocated emissions, the weather and the config's ``dispersion:`` section come in. Annual means
and short-term maxima at each receptor go out, by pollutant, source and scenario.

Start with `model_setup`, which defines the terms, and `preparation`, which builds the `model`. Its
results are `concentrations`. `builtin` is the built-in engine, and `decks` reads, writes and runs
ISCST3's and AERMOD's files.
"""
