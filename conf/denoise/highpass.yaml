name: highpass
cutoff: 0.5
window: blackman # or rectangular, kaiser, hann, hamming
order: null # null spans 4 / cutoff seconds; the thesis's 10 cannot cut this low
