defaults: [ptbxl, _self_]
name: ptbxl_diagnostic
labelling: ptbxl_diagnostic
