defaults: [ptbxl, _self_]
name: ptbxl_rhythm
labelling: ptbxl_rhythm
min_patients: 10
