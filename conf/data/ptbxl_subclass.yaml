defaults: [ptbxl, _self_]
name: ptbxl_subclass
labelling: ptbxl_subclass
min_patients: 10
