"""The toxicity and the chemical properties of substances.

The tables of data/risk and the user's own table come in, and a `substances.Substance` for each
pollutant goes out. Start reading at `catalogue.Substances`.
"""
