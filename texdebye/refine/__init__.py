"""Parameters, the objective, its minimisation and the uncertainties."""
