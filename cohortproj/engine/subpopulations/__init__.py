"""The projection of places whose people are divided, as by citizenship.

People are arrays by trajectory, place, subpopulation, sex and age. The kernels of ``step`` see them
with a row for each place and subpopulation.
"""
