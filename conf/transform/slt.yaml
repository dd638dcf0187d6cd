name: slt
cycles: 3
order: 3
mode: multiplicative # or additive
