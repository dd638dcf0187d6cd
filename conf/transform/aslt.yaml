name: aslt
cycles: 5
order: [2.5, 9.5] # at the lowest and highest frequency, rounded for each row
mode: multiplicative # or additive
