name: ptbxl
labelling: ptbxl_superclass
databases: [ptbxl]
unit: recording
fs: 100
window_s: 2.5
leads: all
multilabel: true
