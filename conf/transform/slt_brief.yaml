# Short wavelets, which keep the P wave apart from the QRS complex in a recording of many beats.
name: slt
cycles: 2
order: 2
mode: multiplicative # or additive
