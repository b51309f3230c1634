"""From concentrations to dose, risk and exposure zones."""
