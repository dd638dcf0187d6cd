name: dtcwt
levels: 4
rule: heuristic_sure # docs/denoising.md lists the rules, functions and distributions
function: garrote
distribution: normal
n: 0 # the noise estimate is divided by 2^n
