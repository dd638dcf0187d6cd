# One short wavelet for each row: the cheapest superlet, and the sharpest in time.
name: slt
cycles: 2
order: 1
mode: multiplicative # or additive
