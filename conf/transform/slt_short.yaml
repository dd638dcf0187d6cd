# A low order, which keeps beats apart in time.
name: slt
cycles: 3
order: 2
mode: multiplicative # or additive
