name: faslt
cycles: 5
order: [2.5, 9.5] # at the lowest and highest frequency
mode: multiplicative # or additive
