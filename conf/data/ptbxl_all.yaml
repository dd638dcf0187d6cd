defaults: [ptbxl, _self_]
name: ptbxl_all
labelling: ptbxl_all
