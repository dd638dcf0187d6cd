name: dwt
wavelet: bior3.9
levels: 4
rule: sure # docs/denoising.md lists the rules, functions and distributions
function: garrote
distribution: gaussian
n: 0 # the noise estimate is divided by 2^n
