# One wavelet of one cycle for each row. At order 1 a superlet is a Morlet transform, whose signed image is cheap.
name: slt
cycles: 1
order: 1
mode: multiplicative # or additive
