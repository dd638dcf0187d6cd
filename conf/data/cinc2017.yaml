name: cinc2017
labelling: cinc2017
databases: [cinc2017]
unit: recording
window_s: 30
