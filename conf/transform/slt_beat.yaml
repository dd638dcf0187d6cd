# Short enough to separate the P wave from the QRS complex.
name: slt
cycles: 2
order: 1.5
mode: multiplicative # or additive
