# Wavelets of one and two cycles, for a signed image: its few rows then cover the band with no gaps.
name: slt
cycles: 1
order: 1.5
mode: multiplicative # or additive
