defaults: [ptbxl, _self_]
name: ptbxl_form
labelling: ptbxl_form
min_patients: 10
